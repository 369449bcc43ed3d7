//! Spreading visible colour under the clear pixels around it.

use super::picture::Mean;
use super::{Layout, Picture};
use crate::geometry::Size;
use crate::recipe::Colour;

/// Under this alpha, a colour is mostly rounding noise, so it gives way to its surroundings.
const FAINT: u8 = 32;

impl Picture {
    /// Clear pixels take the colour of the nearest visible ones, from ever smaller copies. Alpha stays as it is.
    pub fn bled(&self) -> Self {
        let size = self.size();
        if size.longest() == 1 || self.colours().all(|colour| colour.0[3] >= FAINT) {
            return self.clone();
        }

        let coarse = self.halved().bled();
        let mut result = self.clone();

        for y in 0..size.height as usize {
            for (x, pixel) in
                result.row_mut(y).as_chunks_mut::<4>().0.iter_mut().enumerate().filter(|(_, pixel)| pixel[3] < FAINT)
            {
                let own = Colour([pixel[0], pixel[1], pixel[2], pixel[3] * (255 / FAINT)]);
                pixel[..3].copy_from_slice(&own.over(Colour::opaque(coarse.colour_at(x / 2, y / 2).rgb())).rgb());
            }
        }
        result
    }

    /// Each pixel is as visible as the most visible of its four, so that a thin line does not fade away.
    fn halved(&self) -> Self {
        let width = self.size().width as usize;
        let height = self.size().height as usize;
        let mut half =
            Self::new(Size::new(self.size().width.div_ceil(2), self.size().height.div_ceil(2)), Layout::Rgba);

        for y in 0..height.div_ceil(2) {
            let rows = [2 * y, (2 * y + 1).min(height - 1)].map(|y| self.row(y).as_chunks::<4>().0);
            for (x, pixel) in half.row_mut(y).as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let four = [0, 1, 2, 3].map(|n| Colour(rows[n / 2][(2 * x + n % 2).min(width - 1)]));
                *pixel = if four == [four[0]; 4] { four[0] } else { four.into_iter().collect::<Mean>().colour() }.0;
                pixel[3] = four.iter().fold(0, |most, colour| colour.0[3].max(most));
            }
        }
        half
    }
}
