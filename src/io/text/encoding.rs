//! Text encodings. Parsers work on bytes, so only UTF-16 has to be converted beforehand.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs_io::DecodeReaderBytesBuilder;

/// The stream without its byte-order mark, and in UTF-8 if that mark was UTF-16's.
pub(in crate::io) fn transcoded<'a>(stream: impl Read + 'a) -> Box<dyn Read + 'a> {
    Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(stream))
}

/// Spells each byte that is not UTF-8 as in `%E9`, so that names in a legacy code page stay distinct.
pub(in crate::io) fn decode(text: &[u8]) -> Cow<'_, str> {
    str::from_utf8(text).map(Cow::from).unwrap_or_else(|_| {
        let mut spelt = String::new();
        for chunk in text.utf8_chunks() {
            spelt += chunk.valid();
            spelt.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
        }
        spelt.into()
    })
}

/// What text gains on its way through a web page or a word processor, and what is meant. Joining
/// files also leaves byte-order marks in the middle.
const LOOK_ALIKES: [(char, &str); 5] =
    [('\u{feff}', ""), ('\u{200b}', ""), ('\u{a0}', " "), ('\u{202f}', " "), ('\u{2212}', "-")];

pub(in crate::io) fn is_look_alike(character: char) -> bool {
    LOOK_ALIKES.iter().any(|&(look_alike, _)| look_alike == character)
}

/// Replaces look-alikes in place, and returns the line's new length.
#[cold]
pub(super) fn replace_look_alikes(line: &mut [u8]) -> usize {
    let Some(text) = str::from_utf8(line).ok().filter(|text| text.contains(is_look_alike)) else {
        return line.len();
    };
    let plain =
        LOOK_ALIKES.iter().fold(text.to_owned(), |text, &(old, new)| text.replace(old, new));
    line[..plain.len()].copy_from_slice(plain.as_bytes());
    plain.len()
}
