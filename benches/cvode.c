/* CVODE as a peer in the benchmark. peers.py writes model.h. */

#include <math.h>
#include <string.h>

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include "model.h"

static int call_rhs(double t, N_Vector y, N_Vector out, void *p) {
    rhs(NV_DATA_S(y), *(double *)p, NV_DATA_S(out));
    return 0;
}

static int call_jacobian(double t, N_Vector y, N_Vector f, SUNMatrix out, void *p, N_Vector a, N_Vector b, N_Vector c) {
    jacobian(NV_DATA_S(y), *(double *)p, SM_DATA_D(out));
    return 0;
}

void sweep(const double *values, size_t n_members, const double *times, size_t n_times, const double *initial,
           double rtol, double atol, double *states) {
    SUNContext context;
    SUNContext_Create(0, &context);
    N_Vector y = N_VNew_Serial(N, context);
    SUNMatrix matrix = SUNDenseMatrix(N, N, context);
    SUNLinearSolver linear = SUNLinSol_Dense(y, matrix, context);
    void *solver = CVodeCreate(CV_BDF, context);
    double p, reached;
    CVodeInit(solver, call_rhs, 0.0, y);
    CVodeSStolerances(solver, rtol, atol);
    CVodeSetLinearSolver(solver, linear, matrix);
    CVodeSetJacFn(solver, call_jacobian);
    CVodeSetUserData(solver, &p);
    CVodeSetMaxNumSteps(solver, 1000000);
    for (size_t member = 0; member < n_members; member++) {
        p = values[member];
        memcpy(NV_DATA_S(y), initial, N * sizeof(double));
        CVodeReInit(solver, 0.0, y);
        for (size_t k = 0; k < n_times && CVode(solver, times[k], y, &reached, CV_NORMAL) >= 0; k++)
            memcpy(states + (member * n_times + k) * N, NV_DATA_S(y), N * sizeof(double));
    }
    CVodeFree(&solver);
    SUNLinSolFree(linear);
    SUNMatDestroy(matrix);
    N_VDestroy(y);
    SUNContext_Free(&context);
}
