//! Scales a picture to the 120 by 80 pixels of a card (Information Card Profile 4.1.1).

use std::io::Cursor;

use infocard_protocol::xml::base64;

use crate::model::Error;

pub(super) fn scaled(file: &[u8], bytes: usize, pixels: u32) -> Result<String, Error> {
    let refuse = |cause: String| Error::invalid(format!("the image {cause}")).field("image");
    if file.len() > bytes {
        return Err(refuse(format!("is larger than {bytes} bytes (limits.image_bytes)")));
    }
    let mut limits = image::Limits::default();
    (limits.max_image_width, limits.max_image_height) = (Some(pixels), Some(pixels));
    let mut reader =
        image::ImageReader::new(Cursor::new(file)).with_guessed_format().map_err(|cause| refuse(cause.to_string()))?;
    reader.limits(limits);
    let picture = reader.decode().map_err(|cause| match cause {
        image::ImageError::Limits(_) => refuse(format!("is larger than {pixels} pixels a side (limits.image_pixels)")),
        _ => refuse("is not a whole PNG, JPEG or GIF".into()),
    })?;
    // Cropping first keeps a very narrow image from being scaled up to a huge one.
    let (width, height) = (picture.width(), picture.height());
    let (kept_width, kept_height) =
        (width.min(height.saturating_mul(3) / 2).max(1), height.min(width.saturating_mul(2) / 3).max(1));
    let cropped = picture.crop_imm(
        width.saturating_sub(kept_width) / 2,
        height.saturating_sub(kept_height) / 2,
        kept_width,
        kept_height,
    );
    let mut png = Cursor::new(Vec::new());
    let scaled = cropped.resize_exact(120, 80, image::imageops::FilterType::Lanczos3).into_rgba8();
    scaled.write_to(&mut png, image::ImageFormat::Png).map_err(|cause| refuse(format!("cannot be saved: {cause}")))?;
    Ok(base64(png.into_inner()))
}
