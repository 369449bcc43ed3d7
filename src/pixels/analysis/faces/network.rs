//! Reading an ONNX file that uses only YuNet's few kinds of layer, and running it.
//!
//! A general runtime would take longer to compile than any codec, and run this network several times more slowly.

use std::collections::HashMap;

use rten_onnx::onnx::{AttributeProto, GraphProto, ModelProto, NodeProto};

use super::layers::{self, Kernel, LANES, Lanes, Tensor};
use crate::error::{Error, Result, quoted};

/// Layer `n` makes value `n + 1`, and value 0 is the input.
pub struct Network {
    layers: Vec<Layer>,
    outputs: Vec<usize>,
}

struct Layer {
    operation: Operation,
    input: usize,
}

enum Operation {
    Convolve(Kernel),
    ConvolveDepthwise(Kernel),
    MaxPool,
    Double,
    Add(usize),
    Sigmoid,
}

fn unfit(why: impl std::fmt::Display) -> Error {
    Error::bad_request(format_args!("it is not a YuNet model in ONNX: {why}"))
}

impl Network {
    /// Only the layers that lead to these outputs are kept.
    pub fn read(file: &[u8], outputs: &[String]) -> Result<Self> {
        let graph = ModelProto::parse_buf(file).map_err(unfit)?.graph.ok_or_else(|| unfit("it has no graph"))?;
        let input = graph.input.first().and_then(|input| input.name.as_deref()).unwrap_or_default();

        let mut network = Self { layers: Vec::new(), outputs: Vec::new() };
        let mut values = HashMap::from([(input, 0)]);

        for node in needed_nodes(&graph, outputs) {
            let value = network.add(node, &graph, &values)?;
            values.extend(node.output.first().map(|name| (name.as_str(), value)));
        }

        for name in outputs {
            network.outputs.push(*values.get(name.as_str()).ok_or_else(|| unfit(format_args!("it lacks {name}")))?);
        }
        Ok(network)
    }

    /// Gives the value that stands for the node's output.
    fn add(&mut self, node: &NodeProto, graph: &GraphProto, values: &HashMap<&str, usize>) -> Result<usize> {
        let operand = |n: usize| node.input.get(n).and_then(|name| values.get(name.as_str())).copied();
        let input = operand(0).ok_or_else(|| unfit("a layer has no input"))?;
        let kind = node.op_type.as_deref().unwrap_or_default();

        let operation = match kind {
            "Conv" => convolution(node, graph),
            "Relu" => return self.rectify(node, graph, input),
            "MaxPool" if integers(node, "kernel_shape") == [2, 2] && integers(node, "strides") == [2, 2] => {
                Some(Operation::MaxPool)
            }
            "Resize" if constant(node, 2, graph).is_some_and(|(_, scales)| scales == [1.0, 1.0, 2.0, 2.0]) => {
                Some(Operation::Double)
            }
            "Add" => operand(1).map(Operation::Add),
            "Sigmoid" => Some(Operation::Sigmoid),
            // A tensor has its channels last already.
            "Transpose" if integers(node, "perm") == [0, 2, 3, 1] => return Ok(input),
            "Reshape" => return Ok(input),
            _ => None,
        };

        let operation = operation.ok_or_else(|| unfit(format_args!("this {} layer is not supported", quoted(kind))))?;
        self.layers.push(Layer { operation, input });
        Ok(self.layers.len())
    }

    /// A rectifier becomes part of the convolution before it.
    fn rectify(&mut self, node: &NodeProto, graph: &GraphProto, input: usize) -> Result<usize> {
        let readers = graph.node.iter().filter(|other| other.input.contains(&node.input[0])).count();

        match self.layers.get_mut(input.wrapping_sub(1)).map(|layer| &mut layer.operation) {
            Some(Operation::Convolve(kernel) | Operation::ConvolveDepthwise(kernel)) if readers == 1 => {
                kernel.floor = 0.0;
                Ok(input)
            }
            _ => Err(unfit("a Relu follows no Conv of its own")),
        }
    }

    /// Gives each output's numbers, pixel by pixel.
    pub fn run(&self, input: Tensor) -> Result<Vec<Vec<f32>>> {
        let mut values = vec![Some(input)];

        for (n, layer) in self.layers.iter().enumerate() {
            let output = layer.apply(&values).ok_or_else(|| unfit("its layers do not fit together"))?;
            values.push(Some(output));

            let is_needed = self.layers[n + 1..].iter().any(|later| later.reads(layer.input));
            if !is_needed && !self.outputs.contains(&layer.input) {
                values[layer.input] = None;
            }
        }
        Ok(self.outputs.iter().flat_map(|output| &values[*output]).map(Tensor::packed).collect())
    }
}

impl Layer {
    fn reads(&self, value: usize) -> bool {
        self.input == value || matches!(self.operation, Operation::Add(other) if other == value)
    }

    /// `None` if an input has the wrong shape.
    fn apply(&self, values: &[Option<Tensor>]) -> Option<Tensor> {
        let input = values[self.input].as_ref()?;

        match &self.operation {
            Operation::Convolve(kernel) => {
                let fits = kernel.weights.len() == kernel.biases.len() * kernel.side * kernel.side * input.channels;
                fits.then(|| layers::convolve(input, kernel))
            }
            Operation::ConvolveDepthwise(kernel) => {
                (input.depth == kernel.biases.len() * LANES).then(|| layers::convolve_depthwise(input, kernel))
            }
            Operation::MaxPool => (input.width > 1 && input.height > 1).then(|| layers::max_pool(input)),
            Operation::Double => Some(layers::doubled(input)),
            Operation::Add(other) => {
                let other = values[*other].as_ref().filter(|other| other.values.len() == input.values.len())?;
                Some(input.with_values(input.values.iter().zip(&other.values).map(|(a, b)| a + b)))
            }
            Operation::Sigmoid => {
                let sigmoids = input.packed().into_iter().map(|value| 1.0 / (1.0 + (-value).exp()));
                Some(Tensor { depth: input.channels, ..input.with_values(sigmoids) })
            }
        }
    }
}

fn needed_nodes<'a>(graph: &'a GraphProto, outputs: &'a [String]) -> Vec<&'a NodeProto> {
    let mut names: Vec<&String> = outputs.iter().collect();
    let mut nodes = Vec::new();

    for node in graph.node.iter().rev() {
        if node.output.iter().any(|name| names.contains(&name)) {
            names.extend(&node.input);
            nodes.push(node);
        }
    }
    nodes.reverse();
    nodes
}

fn attribute<'a>(node: &'a NodeProto, name: &str) -> Option<&'a AttributeProto> {
    node.attribute.iter().find(|attribute| attribute.name.as_deref() == Some(name))
}

fn integers<'a>(node: &'a NodeProto, name: &str) -> &'a [i64] {
    attribute(node, name).map_or(&[], |attribute| &attribute.ints)
}

/// The sides and the numbers of a node's input, if the file holds them.
fn constant(node: &NodeProto, input: usize, graph: &GraphProto) -> Option<(Vec<usize>, Vec<f32>)> {
    let name = node.input.get(input)?;
    let tensor = graph.initializer.iter().find(|tensor| tensor.name.as_ref() == Some(name))?;

    let sides: Vec<usize> =
        tensor.dims.iter().map(|side| u16::try_from(*side).ok().map(usize::from)).collect::<Option<_>>()?;
    let numbers: Vec<f32> = match &tensor.raw_data {
        Some(bytes) => bytes.borrow().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect(),
        None => tensor.float_data.clone(),
    };

    let count = sides.iter().try_fold(1usize, |count, side| count.checked_mul(*side))?;
    (count > 0 && count == numbers.len()).then_some((sides, numbers))
}

fn convolution(node: &NodeProto, graph: &GraphProto) -> Option<Operation> {
    let (sides, weights) = constant(node, 1, graph)?;
    let (_, biases) = constant(node, 2, graph)?;
    let [outputs, inputs, side, other_side] = sides[..] else { return None };
    let [stride @ (1 | 2), other_stride] = *integers(node, "strides") else { return None };

    let is_square = side == other_side && stride == other_stride;
    let is_padded = side % 2 == 1 && integers(node, "pads") == [side as i64 / 2; 4];
    if !is_square || !is_padded || biases.len() != outputs || integers(node, "dilations").iter().any(|gap| *gap != 1) {
        return None;
    }

    // The file has them by output, input and place.
    let places = side * side;
    let weight = |output: usize, tap: usize| weights[(output * inputs + tap % inputs) * places + tap / inputs];
    let kernel = Kernel {
        side,
        stride: stride as usize,
        outputs,
        weights: in_lanes(outputs, places * inputs, weight),
        biases: in_lanes(outputs, 1, |output, _| biases[output]),
        floor: f32::NEG_INFINITY,
    };

    let groups = attribute(node, "group").and_then(|attribute| attribute.i).unwrap_or(1);
    if groups == outputs as i64 && (inputs, side, stride) == (1, 3, 1) {
        return Some(Operation::ConvolveDepthwise(kernel));
    }
    (groups == 1).then_some(Operation::Convolve(kernel))
}

/// For each group of outputs, for each tap.
fn in_lanes(outputs: usize, taps: usize, value: impl Fn(usize, usize) -> f32) -> Vec<Lanes> {
    let mut all = vec![[0.0; LANES]; outputs.div_ceil(LANES) * taps];

    for output in 0..outputs {
        for tap in 0..taps {
            all[output / LANES * taps + tap][output % LANES] = value(output, tap);
        }
    }
    all
}
