//! What `run` writes. The Python tests open the same files with NumPy, pandas and Polars.

use std::io::Read;

use parquet::file::reader::{FileReader, SerializedFileReader};
use stiffsweep::Study;

use crate::common::*;

const STUDY: &str = "parameters = { k = 1 }\nstates = { y = 1 }\nequations = { y = 'k*y^2' }\ntime = { end = 1, save = [0.25, 1] }\n\
                     vary = { k = [-1e-300, 0.3, 3], y = 'uniform(0.9, 1.1)' }\nsweep = { samples = 1, seed = 18446744073709551615 }";

fn expected() -> Vec<f64> {
    solve(&Study::from_toml(STUDY).unwrap(), "").results.into_states()
}

#[test]
fn csv_numbers_round_trip_and_missing_ones_are_empty() {
    let out = Workspace::of(STUDY).expect(3, "run study.toml --out -").out;
    assert!(
        out.starts_with("member,k,y(0),t,y,status\n0,-1e-300,") && out.ends_with(",1.0,,step_too_small\n"),
        "{out}"
    );
    assert_eq!(bits(&csv_reals(&out, "y")), bits(&expected()));
}

#[test]
fn npz_holds_an_array_for_each_column_and_the_study() {
    let workspace = Workspace::of(STUDY);
    workspace.expect(3, "run study.toml --out result.npz");
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(workspace.bytes("result.npz"))).unwrap();
    let mut array = |name: &str| {
        let mut bytes = Vec::new();
        archive.by_name(&format!("{name}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        let data = bytes.split_off(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
        (String::from_utf8_lossy(&bytes).into_owned(), data)
    };
    let (header, data) = array("y");
    assert_mentions(&header, &["'<f8'", "(3,2,)"]);
    assert_eq!(
        data.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes)).collect::<Vec<_>>(),
        bits(&expected())
    );
    assert_eq!(
        (array("seed").1, array("format_version").1),
        (u64::MAX.to_le_bytes().into(), 1u64.to_le_bytes().into())
    );
    let study: String = array("study")
        .1
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| char::from_u32(u32::from_le_bytes(bytes)).unwrap())
        .collect();
    assert_eq!(bits(solve(&Study::from_json(&study).unwrap(), "").results.states()), bits(&expected()));
}

#[test]
#[cfg_attr(windows, ignore = "needs a named pipe")]
fn an_npz_of_many_batches_is_whole_also_through_a_pipe() {
    let workspace = Workspace::of(&scalar_text("0", 1.0, 1.0, "vary = { y = 'linspace(0, 29999, 30000)' }"));
    let run = "stiffsweep run study.toml --backend cpu --out";
    assert_eq!(
        workspace
            .shell(&format!("{run} file.npz; mkfifo pipe.npz; cat pipe.npz > piped & {run} pipe.npz; wait"))
            .code,
        0
    );
    assert!(workspace.bytes("piped") == workspace.bytes("file.npz"));
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(workspace.bytes("piped"))).unwrap();
    for (name, last) in [("y.npy", &29999f64.to_le_bytes()[..]), ("status.npy", b"o\0\0\0k\0\0\0")] {
        // Reading to the end also checks the entry's CRC.
        let mut bytes = Vec::new();
        archive.by_name(name).unwrap().read_to_end(&mut bytes).unwrap();
        assert!(bytes.len() == 128 + 8 * 30000 && bytes.ends_with(last), "{name}");
    }
}

#[test]
fn parquet_has_the_rows_of_the_csv_and_the_study() {
    let workspace = Workspace::of(STUDY);
    workspace.expect(3, "run study.toml --rtol 1e-6 --out result.parquet");
    let reader =
        SerializedFileReader::new(std::fs::File::open(workspace.path("result.parquet")).unwrap()).unwrap();
    let value =
        |row: parquet::record::Row| parquet::record::RowAccessor::get_double(&row, 4).unwrap_or(f64::NAN);
    assert_eq!(
        bits(&reader.get_row_iter(None).unwrap().map(|row| value(row.unwrap())).collect::<Vec<_>>()),
        bits(&expected())
    );
    let metadata = format!("{:?}", reader.metadata().file_metadata().key_value_metadata());
    assert_mentions(&metadata, &["rtol", "18446744073709551615", "format_version"]);
}

#[test]
fn the_report_has_the_stated_keys() {
    if !has_gpu() {
        return;
    }
    let workspace = Workspace::of(STUDY);
    workspace.expect(3, "run study.toml --backend gpu --method mebdf --set k=0.5 --vary 'y=values(1, 9)' --report report.json --members members.csv");
    let (report, members) = (workspace.json("report.json"), workspace.read("members.csv"));
    let stated = serde_json::json!({ "backend": "gpu", "precision": "f64", "method": "mebdf", "members": 2, "failed": 1, "rescued": 0 });
    stated.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&report[key], value, "{key}"));
    for key in ["steps", "rejected", "rhs_evals"] {
        assert_eq!(report[key].as_f64(), Some(csv_reals(&members, key).iter().sum()));
    }
    assert!(
        report["setup_seconds"].is_f64()
            && report["solve_seconds"].is_f64()
            && report["version"].is_string()
            && report["device"].is_string()
    );
    assert_eq!((&report["audit"]["members"], &report["study"]["parameters"]["k"]), (&1.into(), &0.5.into()));
}
