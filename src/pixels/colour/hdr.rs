//! Tone mapping from PQ and HLG (ITU-R BT.2100) to sRGB.

use moxcms::ColorProfile;

use super::{Cicp, SRGB_CURVE};
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

const PQ: u8 = 16;
const HLG: u8 = 18;
/// In cd/m², after BT.2408. Light below is measured in multiples of it.
const REFERENCE_WHITE: f32 = 203.0;
const PEAK: f32 = 1000.0 / REFERENCE_WHITE;
/// Light up to here is kept as it is; the rest is compressed into what remains.
const KNEE: f32 = 0.5;
const STEPS: usize = 4096;

impl Cicp {
    pub fn is_hdr(self) -> bool {
        matches!(self.transfer, PQ | HLG)
    }
}

pub struct ToneMap {
    to_light: Vec<f32>,
    is_scene_light: bool,
    to_srgb_primaries: [[f32; 3]; 3],
    to_srgb_curve: Vec<u8>,
}

impl ToneMap {
    /// `None` unless the code points name an HDR curve.
    pub fn new(cicp: Cicp) -> Option<Self> {
        let curve = cicp.is_hdr().then_some(if cicp.transfer == PQ { pq_to_light } else { hlg_to_scene_light })?;
        let primaries = Cicp { transfer: SRGB_CURVE, ..cicp }.profile().unwrap_or_else(ColorProfile::new_bt2020);
        let steps = || (0..STEPS).map(|step| step as f32 / (STEPS - 1) as f32);
        Some(Self {
            to_light: steps().map(curve).collect(),
            is_scene_light: cicp.transfer == HLG,
            to_srgb_primaries: primaries.transform_matrix(&ColorProfile::new_srgb()).v.map(|row| row.map(|v| v as f32)),
            to_srgb_curve: steps().map(srgb_level).collect(),
        })
    }

    pub fn map(&self, rgb: [u16; 3]) -> [u8; 3] {
        let mut light = rgb.map(|value| self.to_light[usize::from(value >> 4)]);
        if self.is_scene_light {
            let gain = PEAK * (0.2627 * light[0] + 0.678 * light[1] + 0.0593 * light[2]).powf(0.2);
            light = light.map(|value| value * gain);
        }
        let light = self.to_srgb_primaries.map(|row| row[0] * light[0] + row[1] * light[1] + row[2] * light[2]);
        // One gain for all three channels keeps the hue.
        let brightest = light[0].max(light[1]).max(light[2]);
        let gain = if brightest > KNEE { compressed(brightest) / brightest } else { 1.0 };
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

/// Reinhard's curve above the knee, reaching 1 at the peak.
fn compressed(light: f32) -> f32 {
    let above = |light: f32| (light - KNEE) / (1.0 - KNEE);
    let (over, peak) = (above(light.min(PEAK)), above(PEAK));
    KNEE + (1.0 - KNEE) * over * (1.0 + over / (peak * peak)) / (1.0 + over)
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
