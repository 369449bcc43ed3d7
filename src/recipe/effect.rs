//! Colours, and the steps that change pixels without moving them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub [u8; 4]);

impl Colour {
    pub const CLEAR: Self = Self([0; 4]);
    pub const BLACK: Self = Self::opaque([0; 3]);
    pub const WHITE: Self = Self::opaque([255; 3]);

    pub const fn opaque([red, green, blue]: [u8; 3]) -> Self {
        Self([red, green, blue, 255])
    }

    pub fn rgb(self) -> [u8; 3] {
        [self.0[0], self.0[1], self.0[2]]
    }

    pub(crate) fn squared_distance(self, other: Self) -> u32 {
        self.0.iter().zip(other.0).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum()
    }

    pub(crate) fn with_opacity(self, opacity: f32) -> Self {
        let [red, green, blue] = self.rgb();
        Self([red, green, blue, (opacity * 255.0).round() as u8])
    }

    pub fn is_opaque(self) -> bool {
        self.0[3] == 255
    }

    /// This colour laid over another.
    #[inline]
    pub fn over(self, under: Self) -> Self {
        let top = u32::from(self.0[3]) * 255;
        let bottom = u32::from(under.0[3]) * (255 - u32::from(self.0[3]));
        if bottom == 0 {
            return self;
        }
        if top == 0 {
            return under;
        }

        let total = top + bottom;
        let mix = |c: usize| ((u32::from(self.0[c]) * top + u32::from(under.0[c]) * bottom + total / 2) / total) as u8;
        Self([mix(0), mix(1), mix(2), ((total + 127) / 255) as u8])
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Blur {
        sigma: f64,
    },
    Sharpen {
        sigma: f64,
        amount: f64,
        luma_only: bool,
    },
    Pixelate {
        block: u32,
    },
    Recolour(ColourMatrix),
    /// Histogram equalisation.
    Equalize,
    Noise {
        amount: u32,
        seed: u32,
    },
    /// Lays the image over a colour.
    Background(Colour),
    RoundCorners {
        radii: [u32; 2],
        behind: Colour,
    },
}

/// An effect that comes with a table of its own.
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// For red, green and blue, the level that each level becomes.
    Curves(Box<[[u8; 256]; 3]>),
    /// A kernel with odd sides, row by row.
    Convolve { weights: Vec<f32>, columns: usize },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fill {
    Colour(Colour),
    Average,
    /// The image itself, stretched and blurred.
    Blur,
}

/// For each of red, green and blue: the weights of the three, and a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ColourMatrix(pub [[f32; 4]; 3]);

impl ColourMatrix {
    pub const LUMA: [f32; 3] = [0.299, 0.587, 0.114];

    fn from_fn(cell: impl Fn(usize, usize) -> f32) -> Self {
        Self(std::array::from_fn(|row| std::array::from_fn(|column| cell(row, column))))
    }

    fn gain_and_offset(gain: f32, offset: [f32; 3]) -> Self {
        Self::from_fn(|row, column| match column {
            3 => offset[row],
            _ if column == row => gain,
            _ => 0.0,
        })
    }

    pub fn offset(offset: [f32; 3]) -> Self {
        Self::gain_and_offset(1.0, offset)
    }

    pub fn contrast(factor: f32) -> Self {
        Self::gain_and_offset(factor, [128.0 * (1.0 - factor); 3])
    }

    pub fn saturation(factor: f32) -> Self {
        Self::from_fn(|row, column| match Self::LUMA.get(column) {
            Some(weight) => weight * (1.0 - factor) + if column == row { factor } else { 0.0 },
            None => 0.0,
        })
    }

    /// Moves each channel by its share of the way to a colour.
    pub fn towards(colour: Colour, shares: [f32; 3]) -> Self {
        Self::from_fn(|row, column| match column {
            3 => shares[row] * f32::from(colour.0[row]),
            _ if column == row => 1.0 - shares[row],
            _ => 0.0,
        })
    }

    /// Maps black to `dark` and white to `light`.
    pub fn gradient(dark: Colour, light: Colour) -> Self {
        Self::from_fn(|row, column| {
            let dark = f32::from(dark.0[row]);
            let light = f32::from(light.0[row]);
            Self::LUMA.get(column).map_or(dark, |weight| weight * (light - dark) / 255.0)
        })
    }

    /// Goes `share` of the way from changing nothing to this.
    pub(crate) fn in_part(self, share: f32) -> Self {
        let identity = Self::offset([0.0; 3]);
        Self::from_fn(|row, column| identity.0[row][column] * (1.0 - share) + self.0[row][column] * share)
    }

    pub fn then(self, next: Self) -> Self {
        Self::from_fn(|row, column| {
            let carried: f32 = (0..3).map(|k| next.0[row][k] * self.0[k][column]).sum();
            carried + if column == 3 { next.0[row][3] } else { 0.0 }
        })
    }

    #[inline]
    pub fn apply(&self, rgb: [u8; 3]) -> [u8; 3] {
        let [red, green, blue] = rgb.map(f32::from);
        self.0.map(|row| (row[0] * red + row[1] * green + row[2] * blue + row[3] + 0.5) as u8)
    }

    pub fn recolour(&self, colour: Colour) -> Colour {
        let [red, green, blue] = self.apply(colour.rgb());
        Colour([red, green, blue, colour.0[3]])
    }
}
