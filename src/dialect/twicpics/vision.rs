//! The colour-blindness filters.

use crate::recipe::ColourMatrix;

type Matrix = [[f32; 3]; 3];

// How each looks, after Machado, Oliveira and Fernandes (2009).
const PROTANOPIA: Matrix = [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]];
const DEUTERANOPIA: Matrix = [[0.3673, 0.8607, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]];
const TRITANOPIA: Matrix = [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]];

const FROM_RED: Matrix = [[0.0, 0.0, 0.0], [0.7, 1.0, 0.0], [0.7, 0.0, 1.0]];
const FROM_BLUE: Matrix = [[1.0, 0.0, 0.7], [0.0, 1.0, 0.7], [0.0, 0.0, 0.0]];

pub fn correction(name: &str) -> Option<ColourMatrix> {
    match name {
        "achromatopsia" | "achro" => Some(ColourMatrix::saturation(0.0)),
        "protanopia" | "prot" => Some(daltonised(PROTANOPIA, FROM_RED)),
        "deuteranopia" | "deut" => Some(daltonised(DEUTERANOPIA, FROM_RED)),
        "tritanopia" | "trit" => Some(daltonised(TRITANOPIA, FROM_BLUE)),
        _ => None,
    }
}

/// Moves what would not be seen into the channels that are.
fn daltonised(seen: Matrix, shift: Matrix) -> ColourMatrix {
    let mut matrix = ColourMatrix::offset([0.0; 3]);
    let identity = matrix.0;

    for (row, shift) in matrix.0.iter_mut().zip(shift) {
        for column in 0..3 {
            row[column] += (0..3).map(|k| shift[k] * (identity[k][column] - seen[k][column])).sum::<f32>();
        }
    }
    matrix
}
