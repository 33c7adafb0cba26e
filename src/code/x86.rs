//! The instructions of AVX2 and AVX-512 that a listing needs.
//!
//! Code is called as `fn(registers, numbers)` in the System V convention. It uses no stack.

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};

use super::listing::{OfOne, OfTwo};
use crate::lanes::{Lanes, MANTISSA_BITS};

/// Round down, and raise no exception.
const TO_FLOOR: u32 = 9;
const SWITCH: &str = "STIFFSWEEP_MACHINE_CODE";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extension {
    Avx2,
    Avx512,
}

impl Extension {
    /// Those that this processor has, the widest last.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let found = [
            is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq"),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let found = [false; 2];
        [Self::Avx2, Self::Avx512]
            .into_iter()
            .zip(found)
            .filter_map(|(one, is_found)| is_found.then_some(one))
            .collect()
    }

    /// The widest, unless the user has switched machine code off.
    pub fn chosen() -> Result<Option<Self>, String> {
        match std::env::var(SWITCH).as_deref() {
            Ok("off") => Ok(None),
            Ok("on" | "") | Err(std::env::VarError::NotPresent) => Ok(Self::available().pop()),
            _ => Err(format!("{SWITCH} must be `on` or `off`")),
        }
    }

    /// The bytes of code after which it is repeated for the other half of the lanes. So few are still decoded then,
    /// and the two halves overlap in the processor.
    pub fn longest_section(self) -> usize {
        self.pick(2000, usize::MAX)
    }

    pub fn n_vectors(self) -> usize {
        self.pick(16, 32)
    }

    fn pick<T>(self, avx2: T, avx512: T) -> T {
        if self == Self::Avx2 { avx2 } else { avx512 }
    }
}

/// One of the processor's vector registers.
pub(super) type Vector = u8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Vector(Vector),
    /// One of the thread's registers, in memory.
    Register(u32),
    /// An offset among the routine's numbers.
    Number(u32),
}

pub(super) type Written = Result<(), IcedError>;

pub(super) struct Assembler {
    extension: Extension,
    encoder: Encoder,
    pub n_bytes: usize,
    pub numbers: Vec<f64>,
    /// Past the last register that the code touches.
    pub n_registers: usize,
}

/// Writes an instruction whose last operand, but for an immediate, may be in memory.
macro_rules! write_with {
    ($self:ident, $with:ident($code:expr, $($vector:expr),* ; $place:expr $(; $last:expr)?)) => {{
        let instruction = match $place {
            Place::Vector(source) => Instruction::$with($code, $($vector,)* $self.vector(source) $(, $last)?),
            place => Instruction::$with($code, $($vector,)* $self.address(place) $(, $last)?),
        };
        $self.write(instruction?)
    }};
}

impl Assembler {
    pub fn new(extension: Extension) -> Self {
        Self { extension, encoder: Encoder::new(64), n_bytes: 0, numbers: Vec::new(), n_registers: 0 }
    }

    pub fn take_bytes(&mut self) -> Vec<u8> {
        self.encoder.take_buffer()
    }

    /// AVX-512 can spread one number over the lanes as it reads it.
    pub fn number(&mut self, value: f64) -> Place {
        let offset = self.numbers.len();
        self.numbers.resize(offset + self.extension.pick(4, 1), value);
        Place::Number(offset as u32)
    }

    fn write(&mut self, instruction: Instruction) -> Written {
        self.encoder.encode(&instruction, self.n_bytes as u64).map(|length| self.n_bytes += length)
    }

    fn vector(&self, vector: Vector) -> Register {
        self.extension.pick(Register::YMM0, Register::ZMM0) + u32::from(vector)
    }

    fn address(&mut self, place: Place) -> MemoryOperand {
        match place {
            Place::Number(offset) => MemoryOperand {
                is_broadcast: self.extension == Extension::Avx512,
                ..MemoryOperand::with_base_displ(Register::RSI, 8 * i64::from(offset))
            },
            Place::Register(register) => {
                self.n_registers = self.n_registers.max(register as usize + 1);
                MemoryOperand::with_base_displ(Register::RDI, size_of::<Lanes>() as i64 * i64::from(register))
            }
            Place::Vector(_) => unreachable!("a vector has no address"),
        }
    }

    pub fn copy(&mut self, to: Vector, from: Place) -> Written {
        if from == Place::Vector(to) {
            return Ok(());
        } else if let (Place::Number(_), Extension::Avx512) = (from, self.extension) {
            let address = MemoryOperand { is_broadcast: false, ..self.address(from) };
            return self.write(Instruction::with2(
                Code::EVEX_Vbroadcastsd_zmm_k1z_xmmm64,
                self.vector(to),
                address,
            )?);
        }
        let code = self.extension.pick(Code::VEX_Vmovapd_ymm_ymmm256, Code::EVEX_Vmovapd_zmm_k1z_zmmm512);
        // Only the registers are aligned.
        let code = if matches!(from, Place::Number(_)) { Code::VEX_Vmovupd_ymm_ymmm256 } else { code };
        write_with!(self, with2(code, self.vector(to); from))
    }

    pub fn store(&mut self, register: u32, from: Vector) -> Written {
        let code = self.extension.pick(Code::VEX_Vmovapd_ymmm256_ymm, Code::EVEX_Vmovapd_zmmm512_k1z_zmm);
        let address = self.address(Place::Register(register));
        self.write(Instruction::with2(code, address, self.vector(from))?)
    }

    pub fn of_one(&mut self, op: OfOne, to: Vector, a: Vector) -> Written {
        let (to, a) = (self.vector(to), self.vector(a));
        let with = |avx2, avx512, immediate: u32| {
            Instruction::with3(self.extension.pick(avx2, avx512), to, a, immediate)
        };
        let instruction = match op {
            OfOne::Sqrt => {
                let code = self
                    .extension
                    .pick(Code::VEX_Vsqrtpd_ymm_ymmm256, Code::EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er);
                Instruction::with2(code, to, a)
            }
            OfOne::Floor => with(
                Code::VEX_Vroundpd_ymm_ymmm256_imm8,
                Code::EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae,
                TO_FLOOR,
            ),
            OfOne::ShiftLeft => {
                with(Code::VEX_Vpsllq_ymm_ymm_imm8, Code::EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8, MANTISSA_BITS)
            }
            OfOne::ShiftRight => {
                with(Code::VEX_Vpsrlq_ymm_ymm_imm8, Code::EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8, MANTISSA_BITS)
            }
        };
        self.write(instruction?)
    }

    pub fn of_two(&mut self, op: OfTwo, to: Vector, a: Vector, b: Place) -> Written {
        use Code::*;
        let (avx2, avx512) = match op {
            OfTwo::Add => (VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er),
            OfTwo::Subtract => (VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er),
            OfTwo::Multiply => (VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er),
            OfTwo::Divide => (VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er),
            OfTwo::Min => (VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae),
            OfTwo::Max => (VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae),
            OfTwo::And => (VEX_Vandpd_ymm_ymm_ymmm256, EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64),
            OfTwo::Or => (VEX_Vorpd_ymm_ymm_ymmm256, EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64),
            OfTwo::Xor => (VEX_Vxorpd_ymm_ymm_ymmm256, EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64),
            OfTwo::Equal => return self.compare(0, to, a, b),
            OfTwo::Less => return self.compare(1, to, a, b),
            OfTwo::LessEqual => return self.compare(2, to, a, b),
            OfTwo::Unequal => return self.compare(4, to, a, b),
        };
        write_with!(self, with3(self.extension.pick(avx2, avx512), self.vector(to), self.vector(a); b))
    }

    fn compare(&mut self, predicate: u32, to: Vector, a: Vector, b: Place) -> Written {
        let (to, a) = (self.vector(to), self.vector(a));
        if self.extension == Extension::Avx2 {
            return write_with!(self, with4(Code::VEX_Vcmppd_ymm_ymm_ymmm256_imm8, to, a; b; predicate));
        }
        write_with!(self, with4(Code::EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae, Register::K1, a; b; predicate))?;
        self.write(Instruction::with2(Code::EVEX_Vpmovm2q_zmm_kr, to, Register::K1)?)
    }

    pub fn select(&mut self, to: Vector, mask: Vector, otherwise: Vector, if_set: Place) -> Written {
        if self.extension == Extension::Avx2 {
            let [to, mask, otherwise] = [to, mask, otherwise].map(|vector| self.vector(vector));
            return write_with!(self, with4(Code::VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, to, otherwise; if_set; mask));
        }
        // The instruction overwrites its first operand. The last is a truth table.
        let (second, third, table): (_, _, u32) = if to == otherwise {
            (mask, if_set, 0xb8)
        } else if Place::Vector(to) == if_set {
            (mask, Place::Vector(otherwise), 0xe2)
        } else {
            self.copy(to, Place::Vector(mask))?;
            (otherwise, if_set, 0xac)
        };
        let code = Code::EVEX_Vpternlogq_zmm_k1z_zmm_zmmm512b64_imm8;
        write_with!(self, with4(code, self.vector(to), self.vector(second); third; table))
    }

    /// `±a b ± addend`. If `to` is `a`, then `b` or `addend` is a vector.
    pub fn mul_add(
        &mut self,
        to: Vector,
        a: Vector,
        b: Place,
        addend: Place,
        is_negated: [bool; 2],
    ) -> Written {
        // The instruction overwrites one of its operands, and the form tells which.
        let (form, second, third) = match (b, addend) {
            _ if addend == Place::Vector(to) => (2, a, b),
            (Place::Vector(b), _) if to == a || to == b => (1, if to == a { b } else { a }, addend),
            (_, Place::Vector(addend)) if to == a => (0, addend, b),
            _ => self.copy(to, addend).map(|()| (2, a, b))?,
        };
        let signs = 2 * usize::from(is_negated[0]) + usize::from(is_negated[1]);
        let code = self.extension.pick(&FUSED_AVX2, &FUSED_AVX512)[signs][form];
        write_with!(self, with3(code, self.vector(to), self.vector(second); third))
    }

    /// Where a vector holds half of the lanes, goes back to byte `start` for the other half.
    pub fn repeat_from(&mut self, start: usize) -> Written {
        if self.extension == Extension::Avx512 {
            return Ok(());
        }
        let half = size_of::<Lanes>() as i32 / 2;
        self.write(Instruction::with2(Code::Xor_rm64_imm8, Register::RDI, half)?)?;
        self.write(Instruction::with2(Code::Test_rm32_imm32, Register::EDI, half)?)?;
        self.write(Instruction::with_branch(Code::Jne_rel32_64, start as u64)?)
    }

    pub fn leave(&mut self) -> Written {
        self.write(Instruction::with(Code::VEX_Vzeroupper))?;
        self.write(Instruction::with(Code::Retnq))
    }
}

/// By the signs of the product and the addend, and by form.
const FUSED_AVX2: [[Code; 3]; 4] = {
    use Code::*;
    [
        [VEX_Vfmadd132pd_ymm_ymm_ymmm256, VEX_Vfmadd213pd_ymm_ymm_ymmm256, VEX_Vfmadd231pd_ymm_ymm_ymmm256],
        [VEX_Vfmsub132pd_ymm_ymm_ymmm256, VEX_Vfmsub213pd_ymm_ymm_ymmm256, VEX_Vfmsub231pd_ymm_ymm_ymmm256],
        [
            VEX_Vfnmadd132pd_ymm_ymm_ymmm256,
            VEX_Vfnmadd213pd_ymm_ymm_ymmm256,
            VEX_Vfnmadd231pd_ymm_ymm_ymmm256,
        ],
        [
            VEX_Vfnmsub132pd_ymm_ymm_ymmm256,
            VEX_Vfnmsub213pd_ymm_ymm_ymmm256,
            VEX_Vfnmsub231pd_ymm_ymm_ymmm256,
        ],
    ]
};
const FUSED_AVX512: [[Code; 3]; 4] = {
    use Code::*;
    [
        [
            EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ],
        [
            EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er,
        ],
        [
            EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ],
        [
            EVEX_Vfnmsub132pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmsub213pd_zmm_k1z_zmm_zmmm512b64_er,
            EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er,
        ],
    ]
};
