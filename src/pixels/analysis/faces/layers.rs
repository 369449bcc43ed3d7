//! The layers of a small convolutional network.
//!
//! Nothing here fuses a multiplication with an addition, so every machine gets the same numbers.

use multiversion::multiversion;

/// Channels are worked on in groups that fill the widest registers.
pub const LANES: usize = 16;
pub type Lanes = [f32; LANES];

/// A convolution keeps so many pixels' sums in registers.
const PIXELS_AT_ONCE: usize = 4;

/// Row by row, with each pixel's channels together.
pub struct Tensor {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    /// The numbers for each pixel. Those beyond `channels` mean nothing.
    pub depth: usize,
    pub values: Vec<f32>,
}

impl Tensor {
    fn zeros(width: usize, height: usize, channels: usize) -> Self {
        let depth = channels.next_multiple_of(LANES);
        Self { width, height, channels, depth, values: vec![0.0; width * height * depth] }
    }

    fn row(&self, y: usize) -> &[f32] {
        &self.values[y * self.width * self.depth..][..self.width * self.depth]
    }

    fn pixel(&self, x: usize, y: usize) -> &[f32] {
        &self.row(y)[x * self.depth..][..self.depth]
    }

    /// Each pixel, with its x and y.
    fn pixels_mut(&mut self) -> impl Iterator<Item = (usize, usize, &mut [f32])> {
        let width = self.width;
        let rows = self.values.chunks_exact_mut(width * self.depth).enumerate();
        let depth = self.depth;
        rows.flat_map(move |(y, row)| row.chunks_exact_mut(depth).enumerate().map(move |(x, pixel)| (x, y, pixel)))
    }

    /// Without the numbers that mean nothing.
    pub fn packed(&self) -> Vec<f32> {
        self.values.chunks_exact(self.depth).flat_map(|pixel| &pixel[..self.channels]).copied().collect()
    }

    pub fn with_values(&self, values: impl Iterator<Item = f32>) -> Self {
        Self { values: values.collect(), ..*self }
    }
}

/// A square kernel with an odd side, over an image that is padded with zeros.
pub struct Kernel {
    pub side: usize,
    pub stride: usize,
    pub outputs: usize,
    /// For each group of outputs: for each row, column and input channel of the kernel.
    pub weights: Vec<Lanes>,
    pub biases: Vec<Lanes>,
    /// No result is less. A rectifier after the convolution makes it 0.
    pub floor: f32,
}

/// Every output channel takes in every input channel.
pub fn convolve(input: &Tensor, kernel: &Kernel) -> Tensor {
    let mut output =
        Tensor::zeros(input.width.div_ceil(kernel.stride), input.height.div_ceil(kernel.stride), kernel.outputs);
    let is_pointwise = kernel.side == 1 && kernel.stride == 1;
    let mut patches = Vec::new();

    for (y, row) in output.values.chunks_exact_mut(output.width * output.depth).enumerate() {
        if is_pointwise {
            multiply(input.row(y), input.depth, kernel, row);
        } else {
            gather_patches(input, kernel, y, &mut patches);
            multiply(&patches, kernel.side * kernel.side * input.channels, kernel, row);
        }
    }
    output
}

/// What the kernel sees at each pixel of an output row, one patch after another.
fn gather_patches(input: &Tensor, kernel: &Kernel, y: usize, patches: &mut Vec<f32>) {
    let Kernel { side, stride, .. } = *kernel;
    let line = side * input.channels;
    let margin = side / 2 * input.channels;
    let mut padded = vec![0.0; input.width * input.channels + 2 * margin];

    patches.clear();
    patches.resize(input.width.div_ceil(stride) * side * line, 0.0);

    for down in 0..side {
        let Some(y) = (y * stride + down).checked_sub(side / 2).filter(|y| *y < input.height) else { continue };

        if input.depth == input.channels {
            padded[margin..][..input.row(y).len()].copy_from_slice(input.row(y));
        } else {
            for (to, from) in
                padded[margin..].chunks_exact_mut(input.channels).zip(input.row(y).chunks_exact(input.depth))
            {
                to.copy_from_slice(&from[..input.channels]);
            }
        }

        for (x, patch) in patches.chunks_exact_mut(side * line).enumerate() {
            patch[down * line..][..line].copy_from_slice(&padded[x * stride * input.channels..][..line]);
        }
    }
}

/// `input` has `depth` numbers for each pixel of `output`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn multiply(input: &[f32], depth: usize, kernel: &Kernel, output: &mut [f32]) {
    let groups = kernel.biases.len();
    let taps = kernel.weights.len() / groups;
    let output = output.as_chunks_mut::<LANES>().0;
    let width = output.len() / groups;

    for first in (0..width).step_by(PIXELS_AT_ONCE) {
        // At the end of a row, the last pixel is worked out more than once.
        let columns: [usize; PIXELS_AT_ONCE] = std::array::from_fn(|n| (first + n).min(width - 1));
        let [a, b, c, d] = columns.map(|x| &input[x * depth..][..taps]);

        for (group, (weights, bias)) in kernel.weights.chunks_exact(taps).zip(&kernel.biases).enumerate() {
            let mut sums = [*bias; PIXELS_AT_ONCE];

            for ((((weights, a), b), c), d) in weights.iter().zip(a).zip(b).zip(c).zip(d) {
                for (sum, value) in sums.iter_mut().zip([a, b, c, d]) {
                    *sum = add_product(*sum, weights, &[*value; LANES]);
                }
            }
            for (x, sum) in columns.into_iter().zip(sums) {
                output[x * groups + group] = at_least(sum, kernel.floor);
            }
        }
    }
}

/// Every channel has a 3x3 kernel of its own.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn convolve_depthwise(input: &Tensor, kernel: &Kernel) -> Tensor {
    let mut output = Tensor::zeros(input.width, input.height, kernel.outputs);
    let groups = kernel.biases.len();
    let outside = vec![0.0; input.width * input.depth];

    for (y, row) in output.values.chunks_exact_mut(outside.len()).enumerate() {
        let row = row.as_chunks_mut::<LANES>().0;
        let around = [y.wrapping_sub(1), y, y + 1].map(|y| if y < input.height { input.row(y) } else { &outside });
        let around = around.map(|row| row.as_chunks::<LANES>().0);

        for (group, (weights, bias)) in kernel.weights.as_chunks::<9>().0.iter().zip(&kernel.biases).enumerate() {
            for x in 0..input.width {
                let mut sum = *bias;

                for (across, x) in [x.wrapping_sub(1), x, x + 1].into_iter().enumerate() {
                    if x < input.width {
                        for (down, row) in around.iter().enumerate() {
                            sum = add_product(sum, &weights[3 * down + across], &row[x * groups + group]);
                        }
                    }
                }
                row[x * groups + group] = at_least(sum, kernel.floor);
            }
        }
    }
    output
}

#[inline(always)]
fn add_product(mut sum: Lanes, weights: &Lanes, values: &Lanes) -> Lanes {
    for lane in 0..LANES {
        sum[lane] += weights[lane] * values[lane];
    }
    sum
}

#[inline(always)]
fn at_least(mut values: Lanes, floor: f32) -> Lanes {
    for value in &mut values {
        *value = greater(*value, floor);
    }
    values
}

/// Unlike `f32::max`, this is one instruction.
#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The greatest of each 2x2 pixels.
pub fn max_pool(input: &Tensor) -> Tensor {
    let mut output = Tensor::zeros(input.width / 2, input.height / 2, input.channels);

    for (x, y, pixel) in output.pixels_mut() {
        let [a, b, c, d] =
            [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, down)| input.pixel(2 * x + right, 2 * y + down));

        for ((((value, a), b), c), d) in pixel.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *value = greater(greater(*a, *b), greater(*c, *d));
        }
    }
    output
}

/// Each pixel becomes 2x2.
pub fn doubled(input: &Tensor) -> Tensor {
    let mut output = Tensor::zeros(2 * input.width, 2 * input.height, input.channels);

    for (x, y, pixel) in output.pixels_mut() {
        pixel[..input.depth].copy_from_slice(input.pixel(x / 2, y / 2));
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The definition, for an output channel that takes in the channels `inputs`.
    fn plainly(input: &Tensor, kernel: &Kernel, [x, y, output]: [usize; 3], inputs: &[usize]) -> f32 {
        let taps = kernel.side * kernel.side * inputs.len();
        let mut sum = kernel.biases[output / LANES][output % LANES];

        for tap in 0..taps {
            let place = tap / inputs.len();
            let x = (x * kernel.stride + place % kernel.side).wrapping_sub(kernel.side / 2);
            let y = (y * kernel.stride + place / kernel.side).wrapping_sub(kernel.side / 2);

            if x < input.width && y < input.height {
                let weight = kernel.weights[output / LANES * taps + tap][output % LANES];
                sum += weight * input.pixel(x, y)[inputs[tap % inputs.len()]];
            }
        }
        sum.max(kernel.floor)
    }

    #[test]
    fn convolutions_match_their_definition() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut lanes =
            |count| -> Vec<Lanes> { (0..count).map(|_| std::array::from_fn(|_| random.f32() - 0.5)).collect() };
        let input = Tensor { values: lanes(2 * 7 * 5).concat(), ..Tensor::zeros(7, 5, 20) };

        let all: Vec<usize> = (0..20).collect();

        for (side, stride, is_depthwise) in [(1, 1, false), (3, 1, false), (3, 2, false), (3, 1, true)] {
            let taps = side * side * if is_depthwise { 1 } else { 20 };
            let kernel = Kernel { side, stride, outputs: 20, weights: lanes(2 * taps), biases: lanes(2), floor: -0.5 };
            let mut output = if is_depthwise { convolve_depthwise(&input, &kernel) } else { convolve(&input, &kernel) };

            for (x, y, pixel) in output.pixels_mut() {
                for (channel, value) in pixel[..20].iter().enumerate() {
                    let inputs = if is_depthwise { &all[channel..=channel] } else { &all };
                    assert!((value - plainly(&input, &kernel, [x, y, channel], inputs)).abs() < 1e-4);
                }
            }
        }
    }
}
