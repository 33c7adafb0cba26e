//! Tables and study files as people really save them.

use stiffsweep::Study;

use crate::common::*;

const STUDY: &str = "[parameters]\nrate = 1\n\"μ\" = 1\n[states]\ny = 0\n[equations]\ny = \"rate + μ\"\n[time]\nend = 1\n[sweep]\ntable = \"members.csv\"\n";
const CLEAN: &str = "rate,μ\n0.001,-2.5\n1500,3\n";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn load(study: impl AsRef<[u8]>, table: impl AsRef<[u8]>) -> stiffsweep::Result<stiffsweep::Solution> {
    let workspace = Workspace::new();
    workspace.write("study.toml", study);
    workspace.write("members.csv", table);
    try_solve(&Study::load(workspace.path("study.toml"))?, "backend=cpu")
}

macro_rules! member_tables {
    ($($name:ident: $table:expr,)*) => {$(
        #[test]
        fn $name() {
            assert_eq!(load(STUDY, $table).unwrap().results.varied(), [0.001, -2.5, 1500.0, 3.0]);
        }
    )*};
}

member_tables! {
    byte_order_mark: format!("\u{feff}{CLEAN}"),
    utf16_little_endian: utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
    utf16_big_endian: utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
    utf16_unmarked: utf16(CLEAN, u16::to_le_bytes),
    windows_code_page: b"rate,\xb5\n0.001,\x962.5\n1500,3\n",
    crlf: CLEAN.replace('\n', "\r\n"),
    carriage_returns: CLEAN.replace('\n', "\r"),
    semicolons_and_decimal_commas: "rate;μ\n0,001;-2,5\n1500;3\n",
    semicolons_and_points: "sep=;\nrate;μ\n0.001;-2.5\n1500;3\n",
    quoted_decimal_commas: "\"rate\",\"μ\"\n\"0,001\",\"-2,5\"\n1500,3\n",
    tabs: CLEAN.replace(',', "\t"),
    spaces: "  rate     μ\n  0.001  -2.5\n  1500    3\n",
    title_above_the_header: format!("Sweep of rate and μ, run 7\nExported 2026-01-05,\n\n{CLEAN}"),
    empty_rows: "\n\nrate,μ\n\n0.001,-2.5\n,\n1500,3\n,\n\n",
    empty_columns: ",rate,μ,,\n,0.001,-2.5,,\n,1500,3,,\n",
    padded_names_and_cells: " rate , \"μ\"\u{a0}\n 0.001 , -2.5\n1500,\t3",
    another_letter_case: CLEAN.replace("rate", "RATE"),
    pandas_index: ",rate,μ\n0,0.001,-2.5\n1,1500,3\n",
    pandas_index_saved_twice: "Unnamed: 0,rate,μ\n0,0.001,-2.5\n1,1500,3\n",
    numpy_savetxt: "# made by a script\n# rate μ\n1.000000000000000021e-03 -2.5e+00\n1.5e+03 3.0e+00\n# end\n",
    numpy_savetxt_with_commas: format!("# {CLEAN}"),
    fortran_exponents: "rate,μ\n1D-3,-2.5d0\n1.5D+03,3\n",
    an_unused_column: "rate,note,μ\n0.001,\"two\nlines\",-2.5\n1500,,3\n",
    an_empty_label: "label,rate,μ\n,0.001,-2.5\nb,1500,3\n",
    row_names_from_write_csv: "\"\",\"rate\",\"μ\"\n\"a\",0.001,-2.5\n\"b\",1500,3\n",
    row_names_from_write_table: "\"rate\" \"μ\"\n\"1\" 0.001 -2.5\n\"2\" 1500 3\n",
    a_row_of_units: "rate,μ\n1/h,-\n0.001,-2.5\n1500,3\n",
    a_row_that_says_there_are_no_units: "label,rate,μ\n,-,-\na,0.001,-2.5\nb,1500,3\n",
    units_in_the_headings: "rate (1/h),μ [mg]\n0.001,-2.5\n1500,3\n",
    typographic_minus: "rate,μ\n1e−3,–2.5\n+1500,3\n",
}

#[test]
fn ambiguous_and_faulty_tables_name_the_cause_and_the_place() {
    let cases: [(&str, &[&str]); _] = [
        ("rate,μ\n1,2\n\n3,\n", &["row 4, column 2 (`μ`)", "empty"]),
        ("rate,μ\n1\n", &["row 2, column 2", "empty"]),
        ("rate\n1\n\"\"\n2\n", &["row 3, column 1", "empty"]),
        ("rat\n1\n", &["row 1, column 1", "unknown column", "did you mean `rate`"]),
        ("label,rate\na,1\nlabel,rate,μ\nb,2,3\n", &["row 3 is a second header", "row 1"]),
        ("rate\n1\nrate,μ\n2,3\n", &["row 3", "second header"]),
        ("rate,μ\n1,2\nrate,μ\n2,3\n", &["row 3", "second header"]),
        ("rate,label\n1,a\n2,\"b\n3,c\n4,d\n", &["row 3, column 2", "quote is not closed"]),
        ("rate,note\n1,\"\n2,b\n3,\"\n", &["row 2", "quote is not closed"]),
        ("label,rate\na,1\nb,2\nTotal,3\n", &["row 4, column 1", "`Total` sums up"]),
        ("site,rate\na,1\nb,2\nMean:,1.5\nSD,0.7\n", &["row 4", "`Mean:` sums up"]),
        (",rate\n0,1\n1,2\n2,6\nmedian,2\n", &["row 5", "`median` sums up"]),
        ("rate,μ\n5mg,2mg\n1,2\n", &["row 2", "not a finite number"]),
        ("label,rate\na,-\nb,2\n", &["row 2", "not a finite number"]),
        ("rate,μ\nNA,NA\n1,2\n", &["row 2", "not a finite number"]),
        ("rate,,μ\n1,2,3\n", &["without a heading"]),
        ("rate,μ\n1,2\n#DIV/0!,3\n", &["row 3, column 1", "\"#DIV/0!\" is not a finite number"]),
        ("rate,μ\n#N/A,3\n1,2\n", &["row 2, column 1", "not a finite number"]),
        ("rate\n#NV\n1\n", &["row 2, column 1", "not a finite number"]),
        ("rate\n1\n####\n", &["row 3, column 1", "not a finite number"]),
        ("rate,Rate\n1,2\n", &["repeats"]),
        ("rate;μ\n0,5;1\n2;n.d.\n", &["row 3, column 2", "\"n.d.\" is not a finite number"]),
        ("rate,μ\n1,n/a\n", &["row 2, column 2", "\"n/a\" is not a finite number", "members.csv:2:3"]),
        ("rate,μ\n0,5,1,5\n", &["more cells than the header", "semicolons"]),
        ("rate\tμ\n1,500\t2\n", &["decimal or thousands"]),
        ("rate;μ\n1.500;2,5\n", &["decimal or thousands"]),
        ("rate;μ\n1.5;2,5\n", &["one decimal mark"]),
        ("1,2\n3,4\n", &["needs a header"]),
        ("rate,μ\n", &["no rows"]),
        ("PK\x03\x04", &["workbook"]),
    ];
    for (table, parts) in cases {
        assert_mentions(&load(STUDY, table).expect_err(table).to_string(), parts);
    }
}

#[test]
fn a_row_of_one_empty_text_between_spaces_is_refused() {
    let refusal = load(STUDY, "rate y\n1 2\n\"\"\n3 4\n").unwrap_err().to_string();
    assert_mentions(&refusal, &["a cell is empty", "row 3"]);
}

#[test]
fn names_that_differ_only_in_case_are_kept_apart() {
    let study = STUDY.replace("rate = 1", "rate = 1\nRate = 2");
    assert_close(load(&study, "Rate,rate\n5,7\n").unwrap().results.states(), &[8.0], 1e-12);
    assert_mentions(&load(&study, "RATE\n5\n").unwrap_err().to_string(), &["unknown column"]);
}

#[test]
fn a_label_is_carried_through_as_text() {
    let workspace = Workspace::of(&format!("{STUDY}label = \"Patient\"\n"));
    workspace
        .write("members.csv", "patient;rate;y(0)\n\"Ann; B, \"\"C\"\"\";1;0\n=HYPERLINK(1);2;0\n#3;3;0\n");
    let out = workspace.expect(0, "run study.toml --out -").out;
    assert!(out.starts_with("member,Patient,rate,y(0),t,y,status\n"));
    assert_eq!(csv_texts(&out, "Patient"), ["Ann; B, \"C\"", "'=HYPERLINK(1)", "#3"]);
}

#[test]
fn study_files_in_other_forms() {
    let expected = load(STUDY, CLEAN).unwrap().results.into_states();
    let pasted = STUDY.replace("y = 0", "y\u{a0}=\u{a0}−0D0 # “pasted”").replace("rate + μ", "rate − −μ");
    let forms = [
        format!("\u{feff}{}", STUDY.replace('\n', "\r\n")).into_bytes(),
        utf16(&format!("\u{feff}{STUDY}"), u16::to_le_bytes),
        pasted.into_bytes(),
    ];
    for form in
        forms.into_iter().chain([encoding_rs::WINDOWS_1252.encode(&STUDY.replace('μ', "µ")).0.into_owned()])
    {
        assert_eq!(load(form, CLEAN).unwrap().results.states(), expected);
    }
    let refused = |from: &str, to: &str| load(STUDY.replace(from, to), CLEAN).unwrap_err().to_string();
    assert_mentions(&refused("rate = 1", "rate = 0,5"), &["written with a point", "study.toml:2:"]);
    assert_mentions(&refused("\"μ\" =", "μ ="), &["in quotes"]);
    assert_mentions(&refused("\"rate + μ\"", "“rate”"), &["straight quotes"]);
}

#[test]
fn input_tables_are_read_the_same_way() {
    let study =
        |keys: &str| scalar_text("u", 0.0, 2.0, &format!("[inputs.u]\ntable = 'members.csv'\n{keys}"));
    let area =
        |keys: &str, table: &[u8]| load(study(keys), table).map(|solution| solution.results.into_states());
    assert_close(&area("", b"time,value\n0,0\n2,1.5\n").unwrap(), &[1.5], 1e-9);
    assert_close(
        &area("", &utf16("\u{feff}Pump 3\r\n\r\nU;T\r\n0;0\r\n1,5;2\r\n", u16::to_le_bytes)).unwrap(),
        &[1.5],
        1e-9,
    );
    assert_close(
        &area("time = 'Time (h)'\nvalue = 'Flow'", b"Time (h),Note,Flow\n0,start,0\n2,,1.5\n").unwrap(),
        &[1.5],
        1e-9,
    );
    assert_mentions(
        &area("", b"time,flow\n0,0\n").unwrap_err().to_string(),
        &["no column `u` or `value`", "value = "],
    );
    assert_mentions(&area("", b"time,value\n1,0\n0,0\n").unwrap_err().to_string(), &["must not decrease"]);
}

#[test]
fn what_is_left_out_or_in_doubt_earns_a_warning() {
    let warnings = |table: &str| load(STUDY, table).unwrap().report.warnings.concat();
    assert_mentions(&warnings("μ,rat,site\n1,2,a\n"), &["`rat` (did you mean `rate`?), `site`", "carry"]);
    assert_mentions(&warnings("label,rate\nlow,1\nmean,2\nhigh,4\n"), &["`mean`", "solved as a member"]);
    assert_mentions(&warnings("rate\n1/h\n1\n"), &["units"]);
}

#[test]
fn the_names_of_rows_are_kept_unless_they_only_count() {
    let labels = |table: &str| load(STUDY, table).unwrap().results.labels().map(|labels| labels.join(" "));
    assert_eq!(labels("member,rate\n1001,1\n1002,2\n").unwrap(), "1001 1002");
    assert_eq!(labels("rate,Member\n1,1\n2,2\n").unwrap(), "1 2");
    assert_eq!(labels(",rate\nann,1\nbob,2\n").unwrap(), "ann bob");
    assert_eq!([labels("member,rate\n0,1\n1,2\n"), labels(",rate\n1,1\n2,2\n")], [None, None]);
    let beside_a_label = load(STUDY, "member,label,rate\n7,a,1\n").unwrap().results.carried();
    assert_eq!(reals(&beside_a_label, "member"), [7.0]);
}

#[test]
fn carried_columns_reach_the_results_and_survive_shards() {
    for carry in ["['sex', 'y', 'site']", "true"] {
        let workspace = Workspace::of(&format!("{STUDY}carry = {carry}\n"));
        workspace.write("members.csv", "SEX,rate,site,y\n1,1,007,0\n0,2,=A1,0\n");
        let out = workspace.expect(0, "run study.toml --out -").out;
        assert!(out.starts_with("member,SEX,site,rate,y(0),t,y,status\n0,1,007,1.0,"), "{out}");
        assert_eq!(csv_texts(&out, "site"), ["007", "'=A1"]);
        workspace.shell(
            "for i in 1 2; do stiffsweep run study.toml --shard $i/2 --out $i.shard; done; rm members.csv",
        );
        assert_eq!(workspace.expect(0, "merge 1.shard 2.shard --out -").out, out);
    }
    assert_mentions(
        &load(format!("{STUDY}carry = ['age']"), CLEAN).unwrap_err().to_string(),
        &["no column `age`"],
    );
}

#[test]
fn an_input_may_be_named_as_the_time_is() {
    let study = scalar_text("T", 0.0, 2.0, "[inputs.T]\ntable = 'members.csv'");
    for table in ["time,T\n0,0\n2,1.5\n", "T,t\n0,0\n1.5,2\n", "Time (h),note,T (K)\n0,a,0\n2,b,1.5\n"] {
        assert_close(load(&study, table).expect(table).results.states(), &[1.5], 1e-9);
    }
}
