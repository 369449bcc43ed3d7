//! Tone mapping from PQ and HLG (ITU-R BT.2100) to sRGB, by the reference white tone mapping of SMPTE ST 2094-50, as in Chromium.

use moxcms::ColorProfile;

use super::{Cicp, SRGB_CURVE};
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

const PQ: u8 = 16;
const HLG: u8 = 18;
/// In cd/m², after BT.2408. Light below is measured in multiples of it.
const REFERENCE_WHITE: f32 = 203.0;
/// HLG's, and that of a file that names none.
const USUAL_PEAK: f32 = 1000.0 / REFERENCE_WHITE;
const STEPS: usize = 4096;

impl Cicp {
    pub fn is_hdr(self) -> bool {
        matches!(self.transfer, PQ | HLG)
    }
}

type Matrix = [[f32; 3]; 3];

pub struct ToneMap {
    to_light: Vec<f32>,
    is_scene_light: bool,
    curve: Curve,
    /// The curve applies to the brightest of BT.2020's primaries.
    to_bt2020_primaries: Matrix,
    to_srgb_primaries: Matrix,
    to_srgb_curve: Vec<u8>,
}

impl ToneMap {
    /// `None` unless the code points name an HDR curve.
    pub fn new(cicp: Cicp) -> Option<Self> {
        let curve = cicp.is_hdr().then_some(if cicp.transfer == PQ { pq_to_light } else { hlg_to_scene_light })?;
        let primaries = Cicp { transfer: SRGB_CURVE, ..cicp }.profile().unwrap_or_else(ColorProfile::new_bt2020);
        let steps = || (0..STEPS).map(|step| step as f32 / (STEPS - 1) as f32);
        let matrix_to = |other| primaries.transform_matrix(&other).v.map(|row| row.map(|v| v as f32));

        Some(Self {
            to_light: steps().map(curve).collect(),
            is_scene_light: cicp.transfer == HLG,
            curve: Curve::up_to(USUAL_PEAK),
            to_bt2020_primaries: matrix_to(ColorProfile::new_bt2020()),
            to_srgb_primaries: matrix_to(ColorProfile::new_srgb()),
            to_srgb_curve: steps().map(srgb_level).collect(),
        })
    }

    pub(super) fn set_peak(&mut self, nits: u32) {
        if nits > 0 && !self.is_scene_light {
            self.curve = Curve::up_to(nits.min(10_000) as f32 / REFERENCE_WHITE);
        }
    }

    pub fn map(&self, rgb: [u16; 3]) -> [u8; 3] {
        let mut light = rgb.map(|value| self.to_light[usize::from(value >> 4)]);
        if self.is_scene_light {
            let gain = USUAL_PEAK * (0.2627 * light[0] + 0.678 * light[1] + 0.0593 * light[2]).powf(0.2);
            light = light.map(|value| value * gain);
        }
        let through = |matrix: Matrix| matrix.map(|row| row[0] * light[0] + row[1] * light[1] + row[2] * light[2]);

        // One gain for all three channels keeps the hue.
        let gain = self.curve.gain(through(self.to_bt2020_primaries).into_iter().fold(0.0, f32::max));
        let light = through(self.to_srgb_primaries);
        light.map(|value| self.to_srgb_curve[((value * gain * (STEPS - 1) as f32 + 0.5) as usize).min(STEPS - 1)])
    }
}

impl Picture {
    /// From samples that span the whole 16-bit range.
    pub fn from_wide(size: Size, layout: Layout, wide: &[u16], tone_map: Option<&ToneMap>) -> Self {
        let mut picture = Self::from_samples(size, layout, wide.iter().map(|value| narrowed(*value)).collect());
        if let (Some(tone_map), Layout::Rgb | Layout::Rgba) = (tone_map, layout) {
            for (pixel, wide) in picture.pixels_mut().zip(wide.chunks_exact(layout.channels())) {
                pixel[..3].copy_from_slice(&tone_map.map([wide[0], wide[1], wide[2]]));
            }
        }
        picture
    }
}

pub fn grey_and_alpha_as_rgba(wide: &[u16]) -> Vec<u16> {
    wide.as_chunks().0.iter().flat_map(|&[grey, alpha]| [grey, grey, grey, alpha]).collect()
}

pub fn narrowed(value: u16) -> u8 {
    (value.saturating_add(128) / 257) as u8
}

/// Straight up to reference white, and from there a quadratic Bézier curve that reaches 1 at the peak.
struct Curve {
    peak: f32,
    /// What becomes of reference white. It is darker, down to a half, the more room the highlights need.
    white: f32,
}

impl Curve {
    /// How far the control point lies along the straight part's continuation to 1.
    const CONTROL: f32 = 0.65;

    fn up_to(peak: f32) -> Self {
        let peak = peak.max(1.0);
        Self { peak, white: 1.0 - 0.5 * (peak.ln() / USUAL_PEAK.ln()).min(1.0) }
    }

    fn gain(&self, light: f32) -> f32 {
        if light <= 1.0 {
            return self.white;
        }
        if light >= self.peak {
            return 1.0 / self.peak;
        }

        let control_y = self.white + Self::CONTROL * (1.0 - self.white);
        let control_x = control_y / self.white;

        // Solves a t² + b t = light - 1, in the form that holds where a is 0 too.
        let a = 1.0 - 2.0 * control_x + self.peak;
        let b = 2.0 * (control_x - 1.0);
        let t = 2.0 * (light - 1.0) / (b + (b * b + 4.0 * a * (light - 1.0)).max(0.0).sqrt());

        ((1.0 - t).powi(2) * self.white + 2.0 * t * (1.0 - t) * control_y + t * t) / light
    }
}

fn pq_to_light(signal: f32) -> f32 {
    let power = signal.powf(32.0 / 2523.0);
    let ratio = (power - 107.0 / 128.0).max(0.0) / (2413.0 / 128.0 - 2392.0 / 128.0 * power);
    ratio.powf(8192.0 / 1305.0) * 10_000.0 / REFERENCE_WHITE
}

fn hlg_to_scene_light(signal: f32) -> f32 {
    if signal <= 0.5 {
        signal * signal / 3.0
    } else {
        (((signal - 0.559_910_7) / 0.178_832_8).exp() + 0.284_668_9) / 12.0
    }
}

pub fn srgb_level(light: f32) -> u8 {
    let signal = if light <= 0.003_130_8 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
    (signal * 255.0 + 0.5) as u8
}

pub fn srgb_light(level: u8) -> f32 {
    let signal = f32::from(level) / 255.0;
    if signal <= 0.040_45 { signal / 12.92 } else { ((signal + 0.055) / 1.055).powf(2.4) }
}
