//! Every stated limit. `docs/limits.md` lists them for users.

/// States, counting one for each `integral` measure.
pub(crate) const STATES: usize = 500;
/// Arithmetic operations that a driver compiles for one kernel; its time grows faster than this does.
pub(crate) const COMPILED_OPERATIONS: usize = 30_000;
/// Those of one step on a GPU, which no dispatch can divide.
pub(crate) const STEP_OPERATIONS: usize = 400_000;
/// Multiplications in one LU factorisation.
pub(crate) const LU_OPERATIONS: usize = 20_000_000;
/// Operations in a model with all its derivatives.
pub(crate) const MODEL_OPERATIONS: usize = 1_000_000;
pub(crate) const NESTING: usize = 100;
/// Indices of one range or one key, and the dimensions of an indexed name.
pub(crate) const INDICES: usize = 100_000;
pub(crate) const DIMENSIONS: usize = 4;
/// What all indexed keys stand for together.
pub(crate) const ELEMENTS: usize = 500_000;
/// Numbers, names and operators in a model with its ranges and calls written out.
pub(crate) const TERMS: usize = 10_000_000;
pub(crate) const OUTPUTS: usize = 1000;
pub(crate) const EVENTS: usize = 256;
/// Firings of one delayed event that may wait at once.
pub(crate) const PENDING: usize = 16;
/// Steps of the search for values that meet the constraints.
pub(crate) const TRIES: usize = 200;
pub(crate) const MEASURES: usize = 64;
/// Conditions, `floor`s, measured inputs and event times that the solver keeps track of.
pub(crate) const SWITCHES: usize = 512;
/// Points of one axis, or of one list of save or event times.
pub(crate) const POINTS: usize = 10_000_000;
/// Save times multiplied by states.
pub(crate) const VALUES_PER_MEMBER: usize = 10_000_000;
/// Rows of records, and doses with their repeats written out. An f32 must count them, and the subjects too.
pub(crate) const RECORDS: usize = 4_000_000;
/// Those doses multiplied by the states that get any.
pub(crate) const DOSE_VALUES: usize = 16_000_000;
pub(crate) const MEMBERS: u64 = 1 << 40;
/// Draws for one grid point under the `lhs` and `sobol` designs.
pub(crate) const DESIGN_SAMPLES: u64 = 1 << 32;
pub(crate) const DISTRIBUTIONS: usize = 500;
/// Values of the column or axis by which a summary is split.
pub(crate) const GROUPS: usize = 10_000;
/// Those of one fit.
pub(crate) const STARTS: u64 = 1_000_000;
/// Those that a posterior keeps.
pub(crate) const DRAWS: u64 = 1_000_000;
pub(crate) const STEPS: u64 = 100_000_000;
/// Those that `[settle]` may ask for.
pub(crate) const CYCLES: u64 = 1_000_000;
/// Numbers in one result file.
pub(crate) const OUTPUT_VALUES: u64 = 1 << 37;
/// Results or summaries held in memory.
pub(crate) const MEMORY_BYTES: u64 = 4 << 30;
pub(crate) const STUDY_BYTES: u64 = 16 << 20;
/// An SBML or CellML file.
pub(crate) const MODEL_BYTES: u64 = 64 << 20;
/// The files that a CellML model imports, and how deep.
pub(crate) const IMPORTS: usize = 1000;
pub(crate) const IMPORT_DEPTH: usize = 32;
/// Those files, each counted once for every component that is taken from it.
pub(crate) const IMPORTED_BYTES: usize = 256 << 20;
/// The components and variables of a CellML model with its imports.
pub(crate) const VARIABLES: usize = 200_000;
pub(crate) const XML_DEPTH: usize = 400;
/// The text of one imported formula.
pub(crate) const FORMULA_BYTES: usize = 1_000_000;
pub(crate) const TABLE_BYTES: u64 = 1 << 30;
pub(crate) const TABLEAU_STAGES: usize = 12;
pub(crate) const TABLEAU_INPUTS: usize = 16;
/// Characters in one coefficient of a tableau.
pub(crate) const COEFFICIENT_LENGTH: usize = 400;
pub(crate) const GRID_SIDE: usize = 65_536;
