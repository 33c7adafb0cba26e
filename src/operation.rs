//! The operations that models are made of, and their values in f64.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Abs,
    /// `Abs` for the sizes of errors. It has no derivative, and so no kink.
    Size,
    Floor,
    Sqrt,
    Exp,
    Expm1,
    Log,
    Log1p,
    Log10,
    Log2,
    Cbrt,
    Sin,
    Cos,
    Tan,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asin,
    Acos,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Gamma,
    Lgamma,
    IsFinite,
    /// How many of the `len` ascending knots at `data[start + 1..]` do not exceed the argument.
    /// A sentinel stands on either side of them.
    Search {
        start: u32,
        len: u32,
    },
    /// `data[start + argument]`.
    Fetch {
        start: u32,
    },
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    /// The first operand, or 0 if it lies between 0 and minus the second. Its derivative is the first one's.
    Snap,
}

impl Unary {
    pub fn named(name: &str) -> Option<Self> {
        Self::FUNCTIONS.iter().find(|(known, _)| *known == name).map(|&(_, op)| op)
    }

    pub const FUNCTIONS: [(&str, Self); 26] = [
        ("abs", Self::Abs),
        ("floor", Self::Floor),
        ("sqrt", Self::Sqrt),
        ("exp", Self::Exp),
        ("expm1", Self::Expm1),
        ("log", Self::Log),
        ("log1p", Self::Log1p),
        ("log10", Self::Log10),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("log2", Self::Log2),
        ("cbrt", Self::Cbrt),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("asinh", Self::Asinh),
        ("acosh", Self::Acosh),
        ("atanh", Self::Atanh),
        ("erf", Self::Erf),
        ("erfc", Self::Erfc),
        ("gamma", Self::Gamma),
        ("lgamma", Self::Lgamma),
    ];

    pub fn apply(self, x: f64, data: &[f64]) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Abs | Self::Size => x.abs(),
            Self::Floor => x.floor(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Expm1 => x.exp_m1(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Log2 => x.log2(),
            Self::Cbrt => x.cbrt(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Asinh => libm::asinh(x),
            // libm gives a number for some arguments below -1.
            Self::Acosh if x < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(x),
            Self::Atanh => libm::atanh(x),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::Gamma => libm::tgamma(x),
            Self::Lgamma => libm::lgamma(x),
            Self::IsFinite => f64::from(x.is_finite()),
            Self::Search { start, len } => {
                let knots = &data[start as usize + 1..][..len as usize];
                knots.partition_point(|&knot| knot <= x) as f64
            }
            Self::Fetch { start } => data[start as usize + x as usize],
        }
    }

    /// Whether it is undefined for some finite arguments.
    pub fn has_boundary(self) -> bool {
        use Unary::*;
        matches!(self, Sqrt | Log | Log1p | Log10 | Log2 | Asin | Acos | Acosh | Atanh)
    }

    /// Whether a moderate argument can give an infinite or undefined value or slope.
    pub fn is_partial(self) -> bool {
        use Unary::*;
        self.has_boundary() || matches!(self, Exp | Expm1 | Sinh | Cosh | Cbrt | Gamma | Lgamma)
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            // Adding zero makes -0 count as 0, as it does in the kernels.
            Self::Atan2 => (a + 0.0).atan2(b + 0.0),
            // Unlike `f64::min`, these do not hide a NaN.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Snap if (a < 0.0) != (b < 0.0) && a.abs() <= b.abs() => 0.0,
            Self::Snap => a,
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Less | Self::LessEqual | Self::Equal)
    }
}
