//! The binary model file. Damage is made here from the layout in `docs/pmb.md`.

use std::path::Path;

use fastrand::Rng;
use peaceman::generate::{Family, generate};
use peaceman::io::{ModelReader, PmbWriter, read_model, write_model};
use peaceman::{Error, Lp, Sense};
use xxhash_rust::xxh3::xxh3_64;

use crate::common::{assert_reads, assert_refused, outline, sample, sample_bytes, try_read};

const FOOTER: usize = 72;
const RECORD: usize = 48;

/// The model of `v1.pmb`.
const SAMPLE: &str = "max 3 x 2 é +1.5 Q[x,x]=-2 Q[é,x]=1 Q[x,é]=1 Q[é,é]=-2 | room[-inf,4] 1 x 1 é \
                      1 w | least[1,3] 1 é | x[0,inf] | é[-inf,inf] | w[0,1] int";

fn word(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap())
}

fn set_word(bytes: &mut [u8], at: usize, value: u64) {
    bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
}

/// Makes the checksums right again, as far as the sizes still make sense.
fn repair(bytes: &mut [u8]) -> Option<()> {
    let footer = bytes.len().checked_sub(FOOTER)?;
    let index = footer.checked_sub((word(bytes, footer + 48) as usize).checked_mul(RECORD)?)?;
    let mut position = 24_usize;
    for record in (index..footer).step_by(RECORD) {
        let [kind, items, entries] = [0, 8, 16].map(|at| word(bytes, record + at) as usize);
        let (per_item, per_entry) = match kind {
            0 | 1 => (4, 12),
            2..=6 => (8, 0),
            7 | 8 => (4, 0),
            _ => (4, 1),
        };
        let length =
            items.saturating_mul(per_item).saturating_add(entries.saturating_mul(per_entry));
        let Some(block) = bytes.get(position..position.saturating_add(length)) else { break };
        let checksum = xxh3_64(block);
        set_word(bytes, record + 40, checksum);
        position += length;
    }
    let checksum = xxh3_64(&bytes[index..footer + 56]);
    set_word(bytes, footer + 56, checksum);
    Some(())
}

fn encoded(lp: &Lp, folder: &Path) -> Vec<u8> {
    write_model(lp, folder.join("model.pmb")).unwrap();
    std::fs::read(folder.join("model.pmb")).unwrap()
}

#[test]
fn the_version_1_sample_is_read() {
    let parsed = assert_reads(sample_bytes("v1.pmb"), SAMPLE);
    assert_eq!(parsed.lp.name(), "sample");
    assert_eq!(parsed.lp.integer_columns().len(), 1);
}

#[test]
fn every_model_comes_back_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let samples = std::fs::read_dir(sample("")).unwrap();
    let mut models: Vec<Lp> = samples.flat_map(|file| read_model(file.unwrap().path())).collect();
    assert!(models.len() > 40);
    models.push(Lp::builder().build().unwrap());
    models.extend(Family::ALL.iter().map(|&family| generate(family, 40_000, 1).unwrap()));
    for (lp, name) in models.iter().zip(["a.pmb", "a.pmb", "a.PMB.gz"].iter().cycle()) {
        let path = folder.path().join(name);
        assert!(write_model(lp, &path).unwrap().is_empty());
        for threads in [1, 3] {
            assert!(ModelReader::new().threads(threads).read_path(&path).unwrap().lp == *lp);
        }
    }
}

#[test]
fn a_model_is_written_a_line_at_a_time_and_bad_lines_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.pmb");
    let refused = |result: peaceman::Result<usize>, cause: &str| {
        assert!(
            result.as_ref().is_err_and(|error| error.to_string().contains(cause)),
            "{result:?}"
        );
    };
    drop(PmbWriter::create(&path, "", Sense::Minimize, 0.0).unwrap());
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    let mut file = PmbWriter::create(&path, "", Sense::Maximize, 1.0).unwrap();
    refused(file.add_hessian_column([]), "comes before");
    file.add_column("", 2.0, 0.0..=1e25).unwrap();
    refused(file.add_column("b", f64::NAN, ..), "column 1 (\"b\") has the cost NaN");
    refused(file.add_column("b", 0.0, 1e20..), "no value can meet");
    refused(file.add_row("r", .., [(1, 1.0)]), "only 1 have been added");
    file.add_row("", ..=3.0, [(0, 1.0), (0, -1.0)]).unwrap();
    file.add_column("b", 0.0, ..).unwrap();
    refused(file.add_row("r", .., [(0, 1e308), (0, 1e308)]), "must be finite");
    refused(file.add_row("r", f64::NAN.., []), "no value can meet");
    assert_eq!(file.add_row("r", 1.0.., [(1, 1.0), (0, 4.0), (1, 2.0)]).unwrap(), 1);
    file.add_hessian_column([(1, 0.5), (0, -1.0)]).unwrap();
    refused(file.add_hessian_column([(0, 0.5)]), "only the lower triangle");
    assert!(!path.exists());
    file.finish().unwrap();
    assert_eq!(
        outline(&read_model(&path).unwrap()),
        "max 2 C0 +1 Q[C0,C0]=-1 Q[b,C0]=0.5 Q[C0,b]=0.5 | R0[-inf,3] | r[1,inf] 4 C0 3 b | \
         C0[0,inf] | b[-inf,inf]"
    );
}

#[test]
fn any_cut_or_changed_byte_is_refused() {
    let sound = sample_bytes("v1.pmb");
    for place in 16..sound.len() {
        assert_refused(&sound[..place], None, "cut short");
        let mut changed = sound.clone();
        changed[place] ^= 1 << (place % 8);
        assert_refused(changed, None, "damaged");
    }
}

#[test]
fn absurd_sizes_are_refused_though_the_checksums_are_right() {
    let sound = sample_bytes("v1.pmb");
    let footer = sound.len() - FOOTER;
    let records = (footer - RECORD * word(&sound, footer + 48) as usize..footer).step_by(RECORD);
    let places =
        records.flat_map(|at| [at + 8, at + 16]).chain([0, 8, 16, 48].map(|at| footer + at));
    for place in places {
        for size in [2_000_000_000, 1 << 40, 1 << 62, u64::MAX] {
            let mut bytes = sound.clone();
            set_word(&mut bytes, place, size);
            repair(&mut bytes);
            assert_refused(bytes, None, "damaged");
        }
    }
    let mut newer = sound;
    set_word(&mut newer, 16, 2);
    assert_refused(newer, None, "version 2");
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    // Half of the changes go to the index and the footer.
    let least = if rng.bool() { 24 } else { bytes.len().saturating_sub(700).max(24) };
    let at = bytes.len() - 4 * rng.usize(2..=(bytes.len() - least) / 4);
    let odd = [0.0, f64::NAN, f64::INFINITY, -f64::INFINITY, 1e20, -1e20].map(f64::to_bits);
    let old = word(bytes, at);
    match rng.u8(..16) {
        0..3 => bytes[at + rng.usize(..8)] ^= 1 << rng.u8(..8),
        3..6 => set_word(bytes, at, old.wrapping_add_signed(rng.i64(-3..=3))),
        6..8 => set_word(bytes, at, rng.u64(..) >> rng.u8(..64)),
        8..10 => set_word(bytes, at, rng.u64(..13)),
        10..12 => set_word(bytes, at, rng.choice(odd).unwrap()),
        12 => bytes[at..at + 8].rotate_left(4),
        13 | 14 => {
            let from = rng.usize(..=at);
            bytes.copy_within(from..from + 8, at);
        }
        _ => drop(bytes.drain(at..at + 8)),
    }
}

/// `PEACEMAN_FUZZ_ROUNDS` asks for a longer run.
#[test]
fn mangled_files_give_a_valid_model_or_an_error() {
    let rounds = std::env::var("PEACEMAN_FUZZ_ROUNDS").map_or(10_000, |text| text.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let generated = [Family::Flow, Family::Portfolio].map(|f| generate(f, 150, 1).unwrap());
    let mut originals = generated.map(|lp| encoded(&lp, folder.path())).to_vec();
    originals.push(sample_bytes("v1.pmb"));
    let (mut rng, mut read, mut past_checksums) = (Rng::with_seed(5), 0, 0);
    for original in originals.iter().cycle().take(rounds) {
        let mut bytes = original.clone();
        (0..rng.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
        let is_repaired = rng.u8(..8) > 0 && repair(&mut bytes).is_some();
        match try_read(&bytes) {
            Ok(parsed) => {
                assert!(is_repaired || bytes == *original);
                assert_is_valid(&parsed.lp);
                read += 1;
            }
            Err(Error::Parse { reason, .. }) => {
                past_checksums += usize::from(!reason.contains("checksum"));
            }
            Err(error) => panic!("{error}"),
        }
    }
    assert!(read > rounds / 20 && past_checksums > rounds / 2, "{read}, {past_checksums}");
}

/// The builder, which checks all that it is given, must make the same model of its parts.
fn assert_is_valid(lp: &Lp) {
    let (columns, rows) = (lp.column_bounds(), lp.row_bounds());
    let quadratic = lp.hessian().into_iter().flat_map(|hessian| hessian.iter_rbr());
    let rebuilt = peaceman::LpBuilder::from_matrix(lp.matrix())
        .hessian(quadratic.map(|(&value, (row, column))| (row as usize, column as usize, value)))
        .cost(lp.cost())
        .offset(lp.offset())
        .column_bounds(columns.0, columns.1)
        .row_bounds(rows.0, rows.1)
        .column_names((0..lp.column_count()).map(|column| lp.column_name(column)))
        .row_names((0..lp.row_count()).map(|row| lp.row_name(row)))
        .build()
        .unwrap();
    assert!(rebuilt.matrix() == lp.matrix() && rebuilt.hessian() == lp.hessian());
    assert!(rebuilt.column_bounds() == columns && rebuilt.row_bounds() == rows);
    assert!(lp.integer_columns().iter().all(|&column| column < lp.column_count()));
}
