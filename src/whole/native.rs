//! Calls of the compiled function, which a child process makes.

use super::run::{Image, Setting, Trace};
use super::signature::{Cell, Interface};
use crate::Refusal;
use crate::scalar::{Ty, Value};
use crate::tools::Tools;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    pub buffers: Vec<Buffer>,
    /// The buffer of each argument, and of the result.
    pub arguments: Vec<usize>,
    pub readings: Vec<Reading>,
}

/// It is allocated as `malloc` would, aligned for any vector and full of zeros. Offsets count from `start`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Buffer {
    pub bytes: i64,
    pub start: i64,
    pub values: Vec<(i64, Value)>,
    /// Each with the buffer and the offset that it points to.
    pub pointers: Vec<(i64, usize, i64)>,
}

/// From an argument's buffer, through the pointers at these offsets, to a number.
#[derive(Debug, Serialize, Deserialize)]
pub struct Reading {
    pub argument: usize,
    pub way: Vec<i64>,
    pub offset: i64,
    pub ty: Ty,
}

pub const ALIGNMENT: i64 = 64;

/// A command that takes a file of calls as its last argument, and prints the numbers that it reads after each.
pub struct Caller {
    pub program: PathBuf,
    pub arguments: Vec<String>,
}

impl Call {
    /// The call that `trace` has followed. It reads the trace's outputs.
    pub fn new(trace: &Trace, interface: &Interface, setting: &Setting, input: impl Fn(Cell, Ty) -> Value) -> Call {
        let length = |image: &Image| {
            let region = &interface.regions[image.region];
            let given = region.length.and_then(|array| setting.sizes.get(&Cell::first_of(array)).copied());
            let reached = (image.span.1 + region.element_bytes - 1) / region.element_bytes;
            given.unwrap_or(reached) * region.element_bytes
        };
        let buffer = |image: &Image| {
            let start = (ALIGNMENT - 1 - image.span.0) / ALIGNMENT * ALIGNMENT;
            let values = image.inputs.iter().map(|&cell| (cell.offset, input(cell, trace.types[cell.array]))).collect();
            let bytes = start + length(image).max(interface.regions[image.region].element_bytes);
            Buffer { bytes, start, values, pointers: vec![] }
        };
        let mut buffers: Vec<_> = trace.images.iter().map(buffer).collect();
        let numbers: foldhash::HashMap<_, _> = trace.images.iter().map(|it| (it.region, it.rows)).zip(0..).collect();
        for (number, image) in trace.images.iter().enumerate() {
            let (region, mut rows) = (&interface.regions[image.region], image.rows);
            let Some((parent, offset)) = region.parent else { continue };
            let at = offset + std::mem::take(&mut rows[region.tables - 1]);
            buffers[numbers[&(parent, rows)]].pointers.extend(match region.length {
                Some(_) => vec![(at, number, 0), (at + 8, number, length(image)), (at + 16, number, length(image))],
                None => vec![(at, number, 0)],
            });
        }
        let reading = |cell: &Cell| Reading {
            argument: interface.region_of(cell.array).argument,
            way: interface.way(interface.arrays[cell.array].region, &cell.rows),
            offset: cell.offset,
            ty: trace.types[cell.array],
        };
        let arguments = (0..=interface.result()).map(|region| numbers[&(region, Default::default())]).collect();
        Call { buffers, arguments, readings: trace.outputs.keys().map(reading).collect() }
    }
}

impl Caller {
    pub fn make(&self, calls: &[Call], tools: &Tools) -> Result<Vec<Vec<Value>>, Refusal> {
        let fail = |cause: String| Refusal::CallFailed { cause };
        let file = tempfile::NamedTempFile::new().map_err(|error| fail(error.to_string()))?;
        let bytes = postcard::to_stdvec(calls).expect("calls are plain data");
        std::fs::write(&file, bytes).map_err(|error| fail(error.to_string()))?;
        let arguments = [&self.arguments[..], &[file.path().display().to_string()]].concat();
        let read = |output: &[u8]| postcard::from_bytes(output).ok().filter(|all: &Vec<_>| all.len() == calls.len());
        tools.run_confined(&self.program, &arguments, None, read).map_err(|problem| fail(problem.to_string()))
    }
}
