//! Finding what lies inside a uniform border.

use crate::geometry::{Rect, per_axis};
use crate::pixels::Picture;
use crate::recipe::{Colour, Tolerance, Trim, TrimBackground};

/// A trim sees transparency as this colour, so a URL can name it.
const MAGENTA: Colour = Colour::opaque([255, 0, 255]);

/// `None` for a picture that is all background.
pub fn content(picture: &Picture, trim: &Trim) -> Option<Rect> {
    let (width, height) = (picture.size().width as usize, picture.size().height as usize);
    let seen = |x: usize, y: usize| picture.colour_at(x, y).over(MAGENTA).rgb();
    let background = match trim.background {
        TrimBackground::TopLeft => seen(0, 0),
        TrimBackground::BottomRight => seen(width - 1, height - 1),
        TrimBackground::Colour(colour) => colour.rgb(),
    };
    let is_content = |x: usize, y: usize| match trim.tolerance {
        Tolerance::Distance(most) => {
            let squares = seen(x, y).into_iter().zip(background).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2));
            f64::from(squares.sum::<u32>()) > most * most
        }
        Tolerance::PerChannel(most) => {
            let around: [[u8; 3]; 9] = std::array::from_fn(|n| {
                seen((x + n % 3).saturating_sub(1).min(width - 1), (y + n / 3).saturating_sub(1).min(height - 1))
            });
            (0..3).any(|c| median_is_beyond(around.map(|rgb| rgb[c]), background[c], most as u8))
        }
    };

    // Searching inwards from each edge looks at little but the border itself.
    let row_has_content = |y: &usize| (0..width).any(|x| is_content(x, *y));
    let top = (0..height).find(row_has_content)?;
    let bottom = (top..height).rfind(row_has_content)? + 1;
    let (left, right) = (top..bottom).fold((width, 0), |(left, right), y| {
        let first = (0..left).find(|x| is_content(*x, y)).unwrap_or(left);
        (first, (right..width).rfind(|x| is_content(*x, y)).map_or(right, |x| x + 1))
    });

    let (before, after) = ([left, top], [width - right, height - bottom]);
    let margin = |own: [usize; 2], a: usize| if trim.equal[a] { before[a].min(after[a]) } else { own[a] } as f64;
    Some(Rect::between(per_axis(|a| margin(before, a)), per_axis(|a| picture.size().sides()[a] - margin(after, a))))
}

/// The median lies beyond a bound when most of the values do, so nothing need be sorted.
fn median_is_beyond(values: [u8; 9], centre: u8, tolerance: u8) -> bool {
    let (low, high) = (centre.saturating_sub(tolerance), centre.saturating_add(tolerance));
    values.iter().filter(|v| **v < low).count() > 4 || values.iter().filter(|v| **v > high).count() > 4
}
