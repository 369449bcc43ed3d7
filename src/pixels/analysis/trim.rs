//! Finding what lies inside a uniform border.

use crate::geometry::{Pair, Rect, per_axis};
use crate::pixels::Picture;
use crate::recipe::{Tolerance, Trim, TrimBackground};

/// `None` for an image that is all background.
pub fn content(picture: &Picture, trim: &Trim) -> Option<Rect> {
    let width = picture.size().width as usize;
    let height = picture.size().height as usize;
    let seen = |x: usize, y: usize| picture.colour_at(x, y).over(Trim::TRANSPARENCY).rgb();

    let background = match trim.background {
        TrimBackground::TopLeft => seen(0, 0),
        TrimBackground::BottomRight => seen(width - 1, height - 1),
        TrimBackground::Colour(colour) => colour.rgb(),
    };

    let differs = |x: usize, y: usize| {
        let pixel = seen(x, y);
        let apart = [0, 1, 2].map(|c| u32::from(pixel[c].abs_diff(background[c])));
        match trim.tolerance {
            Tolerance::Distance(most) => f64::from(apart.iter().map(|d| d * d).sum::<u32>()) > most * most,
            Tolerance::PerChannel(most) => apart.iter().any(|d| *d > most as u32),
        }
    };

    let is_content = |x: usize, y: usize| match trim.tolerance {
        Tolerance::Distance(_) => differs(x, y),
        Tolerance::PerChannel(most) => {
            let around: [[u8; 3]; 9] = std::array::from_fn(|n| {
                seen((x + n % 3).saturating_sub(1).min(width - 1), (y + n / 3).saturating_sub(1).min(height - 1))
            });
            (0..3).any(|c| median_is_beyond(around.map(|rgb| rgb[c]), background[c], most as u8))
        }
    };

    // The border is looked at once, from each side. Only near what differs from it is the median needed.
    let span = |y| Some(((0..width).find(|x| differs(*x, y))?, (0..width).rfind(|x| differs(*x, y))?));
    let spans: Vec<_> = (0..height).map(span).collect();
    let content_of_row = |y: usize| {
        let near = spans[y.saturating_sub(1)..(y + 2).min(height)].iter().flatten().copied();
        let (first, last) = near.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let mut found = (first.saturating_sub(1)..(last + 2).min(width)).filter(|x| is_content(*x, y));
        let first = found.next()?;
        Some(Rect::between([first as f64, y as f64], [(found.next_back().unwrap_or(first) + 1) as f64, (y + 1) as f64]))
    };

    let content = (0..height).filter_map(content_of_row).reduce(Rect::union)?;

    let sides = picture.size().sides();
    let before = content.origin;
    let after = per_axis(|a| sides[a] - content.end()[a]);
    let margin = |own: Pair, a: usize| if trim.equal[a] { before[a].min(after[a]) } else { own[a] };
    Some(Rect::between(per_axis(|a| margin(before, a)), per_axis(|a| sides[a] - margin(after, a))))
}

/// The median lies beyond a bound when most of the values do, so nothing need be sorted.
fn median_is_beyond(values: [u8; 9], centre: u8, tolerance: u8) -> bool {
    let low = centre.saturating_sub(tolerance);
    let high = centre.saturating_add(tolerance);
    values.iter().filter(|v| **v < low).count() > 4 || values.iter().filter(|v| **v > high).count() > 4
}
