//! The catalogue's coefficients, in exact arithmetic.

use num_traits::Signed;
use rayon::prelude::*;

use super::rational::{Rational, Scalar, dot, parse, ratio};
use super::scheme::Stepping;
use super::tableau::{Functional, Tableau};
use super::{Method, family};

fn tableau(name: &str) -> Tableau {
    family::derive(name).unwrap().0
}

fn fractions(text: &str) -> Vec<Rational> {
    text.split_whitespace().map(|word| parse(word).unwrap()).collect()
}

#[test]
fn order_conditions_hold_exactly() {
    family::names().filter(|name| name != "radau3").collect::<Vec<_>>().par_iter().for_each(|name| {
        assert_eq!(tableau(name).orders(0.0).unwrap().method, Method::named(name).unwrap().order(), "{name}");
    });
}

/// Collocation is exact on any nodes. Order 5 then follows from nodes that are the roots of Radau's
/// polynomial, which are irrational and held to 30 digits.
#[test]
fn radau_is_collocation_on_radaus_nodes() {
    let radau = tableau("radau3");
    assert_eq!(radau.orders(0.0).unwrap().stages, 3);
    assert_eq!(radau.orders(1e-30).unwrap().method, 5);
    assert!(
        radau.c[..2]
            .iter()
            .all(|c| (ratio(10, 1) * c * c - ratio(8, 1) * c + ratio(1, 1)).abs().real() < 1e-30)
    );
}

/// D'Ambrosio, Izzo and Jackiewicz's σ is the EBDF corrector divided by its error constant.
#[test]
fn the_sigma_vectors_reproduce() {
    let printed = [
        "-12/5 12/5 -18/5 6/5",
        "30/17 -168/17 138/17 -132/17 24/17",
        "-170/111 330/37 -930/37 1970/111 -500/37 60/37",
        "555/394 -1820/197 5310/197 -10020/197 12505/394 -4110/197 360/197",
        "-1379/1035 455/46 -2240/69 13090/207 -2065/23 34811/690 -686/23 140/69",
        "644/503 -80584/7545 19950/503 -43680/503 191660/1509 -72744/503 186578/2515 -20328/503 1120/503",
        "-3018/2429 4004/347 -83524/1735 41370/347 -67970/347 79604/347 -75684/347 1253418/12145 -18264/347 840/347",
        "46845/38596 -840060/67543 557340/9649 -1550472/9649 2880675/9649 -3787980/9649 3699780/9649 -3020040/9649 \
         37211841/270172 -641610/9649 25200/9649",
    ];
    for (k, printed) in (1..).zip(printed) {
        let ebdf = tableau(&format!("ebdf{k}"));
        let weights: Vec<Rational> =
            ebdf.v[0].iter().rev().map(|x| -x).chain([ratio(1, 1), -&ebdf.b[0][2], -&ebdf.b[0][1]]).collect();
        let terms = (0..=k)
            .map(|j| Functional::value(ratio(j, 1)))
            .chain([k, k + 1].map(|j| Functional::slope(ratio(j, 1))));
        let factorial: Rational = (1..=k + 2).map(|j| ratio(j, 1)).product();
        let constant =
            dot(&weights, &terms.map(|term| term.of_power(k as usize + 2)).collect::<Vec<_>>()) / factorial;
        assert_eq!(
            weights.iter().map(|weight| weight / &constant).collect::<Vec<_>>(),
            fractions(printed),
            "k = {k}"
        );
    }
}

/// Mehdizadeh Khalsaraei and Molayi's Tables 1 and 2 for k = 2..8, with six misprints corrected. Each
/// row is a denominator, then μ and the γ of the midpoint, or γ, β and the α of the new value.
#[test]
fn the_hybrid_second_derivative_tables_reproduce() {
    let midpoints = [
        "2 -1 2",
        "4 -1 3 1",
        "32 -6 21 12 -1",
        "192 -30 115 90 -15 2",
        "3072 -420 1715 1680 -420 112 -15",
        "10240 -1260 5397 6300 -2100 840 -225 28",
        "40960 -4620 20559 27720 -11550 6160 -2475 616 -70",
    ];
    let correctors = [
        "25 1 24 -26 1",
        "277 12 264 -291 15 -1",
        "20085 852 19200 -20984 894 24 -19",
        "273243 11160 263040 -280905 3110 6990 -2865 427",
        "13951028 547740 13547520 -13997124 -630765 1123160 -593730 168012 -20581",
        "358345319 13552560 351267840 -348440337 -44902809 63367955 -42026355 17412381 -4210843 454689",
        "31746201805 1159880400 31419924480 -29727911520 -7267870680 10329123616 -8281573650 4510487520 -1623353480 348835680 -33939291",
    ];
    let over_first =
        |row: &str| fractions(row)[1..].iter().map(|x| x / &fractions(row)[0]).collect::<Vec<_>>();
    for (k, (midpoint, corrector)) in (2..).zip(midpoints.into_iter().zip(correctors)) {
        let Tableau { a, a2, u, .. } = tableau(&format!("hsdmm{k}"));
        let ours: Vec<Rational> =
            [a2[1][1].clone(), a[1][0].clone()].into_iter().chain(u[1].iter().map(|x| -x)).collect();
        assert_eq!(ours, over_first(corrector), "k = {k}");
        // The tableau has the new value substituted into the midpoint's formula.
        let share = &a[0][0] / &a[1][0];
        let back = u[0].iter().zip(&u[1]).take(k - 2).map(|(own, new)| own - &share * new);
        assert_eq!(
            [a[0][1].clone(), share.clone()].into_iter().chain(back).collect::<Vec<_>>(),
            over_first(midpoint),
            "k = {k}"
        );
    }
}

#[test]
fn hbdf_has_the_corrected_step_ratio_bounds_and_the_printed_error_constants() {
    let bound = |name: &str| Method::named(name).unwrap().scheme(Stepping::Adaptive).unwrap().max_growth;
    assert!(
        bound("hbdf1") == 2.0
            && (bound("hbdf2") - 1.852296).abs() < 1e-6
            && (bound("hbdf3") - 1.473592).abs() < 1e-6
    );
    assert!((tableau("hbdf2").error_constants(3)[0].abs() - 2608179043.0 / 22786176000.0).abs() < 1e-15);
}

#[test]
fn decimals_and_fractions_are_read_exactly() {
    assert_eq!(
        fractions("0.125 -.5 3/-4 1.5e2/7 2D−1"),
        [ratio(1, 8), ratio(-1, 2), ratio(-3, 4), ratio(150, 7), ratio(1, 5)]
    );
    assert!(["", "1/0", "1.-5", "1e999", "one", "1/2/3"].into_iter().all(|text| parse(text).is_none()));
}
