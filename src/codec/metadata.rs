//! A source's EXIF, XMP and IPTC, and what a result keeps of them.

use super::exif;
use crate::geometry::Orientation;
use crate::recipe::Keep;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Metadata {
    /// From the TIFF header on.
    pub exif: Option<Vec<u8>>,
    pub xmp: Option<Vec<u8>>,
    /// Photoshop's resources, which only JPEG holds.
    pub iptc: Option<Vec<u8>>,
}

impl Metadata {
    /// Containers put different prefixes before the EXIF block; an empty block is none.
    pub(super) fn new(exif: Option<&[u8]>, xmp: Option<&[u8]>) -> Self {
        let exif = exif.and_then(|block| {
            (0..block.len().min(16)).map(|n| &block[n..]).find(|b| exif::Directory::first(b).is_some())
        });
        Self { exif: exif.map(Vec::from), xmp: xmp.filter(|xmp| !xmp.is_empty()).map(Vec::from), iptc: None }
    }

    pub(super) fn orientation(&self) -> Orientation {
        self.exif.as_deref().map_or(Orientation::UPRIGHT, exif::orientation)
    }

    pub fn kept(&self, keep: Keep) -> Self {
        let exif = self.exif.as_deref();
        let xmp = self.xmp.as_deref().and_then(|xmp| str::from_utf8(xmp).ok());

        match keep {
            Keep { metadata: true, .. } => {
                Self { exif: exif.and_then(exif::for_result), xmp: xmp.map(xmp_for_result), iptc: self.iptc.clone() }
            }
            Keep { copyright: true, .. } => {
                Self { exif: exif.and_then(exif::credits), xmp: xmp.and_then(xmp_credits), iptc: None }
            }
            _ => Self::default(),
        }
    }
}

/// XMP repeats the orientation, as an attribute or an element. It now says upright.
fn xmp_for_result(xmp: &str) -> Vec<u8> {
    let mut result = xmp.as_bytes().to_vec();
    for lead in ["tiff:Orientation=\"", "tiff:Orientation='", "<tiff:Orientation>"] {
        if let Some(digit @ b'2'..=b'8') = xmp.find(lead).and_then(|at| result.get_mut(at + lead.len())) {
            *digit = b'1';
        }
    }
    result
}

/// A new packet with nothing but the creator and the rights.
fn xmp_credits(xmp: &str) -> Option<Vec<u8>> {
    let element = |name: &str| {
        let open = format!("<dc:{name}>");
        let close = format!("</dc:{name}>");
        let content = xmp.split_once(&open)?.1.split_once(&close)?.0;
        Some(format!("{open}{content}{close}"))
    };

    let credits: String = ["creator", "rights"].into_iter().filter_map(element).collect();
    let packet = format!(
        "<x:xmpmeta xmlns:x=\"adobe:ns:meta/\"><rdf:RDF xmlns:rdf=\"http://www.w3.org/1999/02/22-rdf-syntax-ns#\">\
         <rdf:Description rdf:about=\"\" xmlns:dc=\"http://purl.org/dc/elements/1.1/\">{credits}</rdf:Description>\
         </rdf:RDF></x:xmpmeta>"
    );
    (!credits.is_empty()).then(|| packet.into_bytes())
}
