//! The commands and code in the README and the manual.
