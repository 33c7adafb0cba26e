// The limit for the CPU back end: Rodas5P with the plainest step control, compiled for one model, on 8 lanes.
// It has no dense output, guards or saves. `bare.py` writes step.h.

#include <stddef.h>
#include <stdint.h>

#define LANES 8
typedef double real __attribute__((ext_vector_type(LANES)));
typedef int64_t word __attribute__((ext_vector_type(LANES)));
#define LARGER __builtin_elementwise_max
#define SIZE __builtin_elementwise_abs

#include "step.h"

// Returns the attempts of all members. `ends` gets their last states.
uint64_t sweep(const double *values, size_t count, const double *initial, double end, double rtol, double atol,
               double *ends) {
    uint64_t attempts = 0;
    for (size_t first = 0; first + LANES <= count; first += LANES) {
        real p, y[N], next[N], remaining = end, h = 1e-6;
        for (int lane = 0; lane < LANES; lane++) p[lane] = values[first + lane];
        for (int i = 0; i < N; i++) y[i] = initial[i];
        // Lanes that have ended go on attempting, and count as if they had been refilled.
        for (; __builtin_reduce_max(remaining) > 0; attempts += LANES) {
            h = ((h < remaining) | (remaining <= 0)) ? h : remaining;
            real error = attempt(y, p, h, rtol, atol, next);
            word passes = (error < 1) & (remaining > 0);
            for (int i = 0; i < N; i++) y[i] = passes ? next[i] : y[i];
            // A number's bits are roughly its logarithm, so this is near the error to the power -1/10.
            real bits = __builtin_convertvector((word)error, real), one = (double)(word){(int64_t)1023 << 52}[0];
            real ratio = 0.85 * (real)__builtin_convertvector(one - 0.1 * (bits - one), word);
            real wanted = h * (ratio < 0.2 ? 0.2 : ratio > 6 ? 6 : ratio);
            remaining = passes ? remaining - h : remaining;
            h = remaining > 0 ? wanted : h;
        }
        for (int lane = 0; lane < LANES; lane++)
            for (int i = 0; i < N; i++) ends[(first + lane) * N + i] = y[i][lane];
    }
    return attempts;
}
