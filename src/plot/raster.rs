//! Pixels: the only part of plotting that needs the `plots` feature.

use std::collections::BTreeSet;

use base64::Engine;
use resvg::tiny_skia::{IntSize, Pixmap, Transform};
use resvg::usvg;
use skrifa::MetadataProvider;

const PIXELS_PER_POINT: f32 = 2.0;

/// The rows of `pixels` as a data URL.
pub(super) fn embedded(pixels: &[[u8; 3]], n_columns: usize) -> String {
    let bytes = pixels.iter().flat_map(|&[red, green, blue]| [red, green, blue, u8::MAX]).collect();
    let pixmap = IntSize::from_wh(n_columns as u32, (pixels.len() / n_columns) as u32)
        .and_then(|size| Pixmap::from_vec(bytes, size));
    let png = pixmap.and_then(|pixmap| pixmap.encode_png().ok()).unwrap_or_default();
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png))
}

/// The font is built in, so the result does not depend on what the machine has installed.
pub(super) fn png(svg: &str) -> Result<Vec<u8>, String> {
    let font = usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts
    });
    let resolvers = usvg::Resolvers { font: &font, ..Default::default() };
    let tree =
        usvg::Tree::from_str(svg, &Default::default(), &resolvers).map_err(|error| error.to_string())?;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|points| (points * PIXELS_PER_POINT).ceil() as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or("the picture is too large")?;
    resvg::render(&tree, Transform::from_scale(PIXELS_PER_POINT, PIXELS_PER_POINT), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(|error| error.to_string())
}

/// Those of the characters that the built-in font cannot draw.
pub(super) fn lacking(characters: &BTreeSet<char>) -> String {
    let Ok(font) = skrifa::FontRef::new(dejavu::sans::regular()) else { return String::new() };
    let glyphs = font.charmap();
    characters.iter().filter(|&&c| !c.is_control() && glyphs.map(c).is_none()).collect()
}
