//! The child process of `stagg lift --function`: loads the user's compiled function, and calls it.

use anyhow::{Context, Result, bail, ensure};
use stagg_core::scalar::Value;
use stagg_core::whole::code::ENTRY;
use stagg_core::whole::native::{ALIGNMENT, Buffer, Call, Reading};
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

/// It takes the library, and the file of calls.
pub const COMMAND: &str = "internal-call";

type Entry = unsafe extern "C" fn(*const *mut u8);

pub fn serve(arguments: &[OsString], out: &mut impl Write) -> Result<ExitCode> {
    let [library, calls] = arguments else { bail!("this command is for 'stagg lift --function' alone") };
    let calls: Vec<Call> = postcard::from_bytes(&std::fs::read(calls)?)?;
    // SAFETY: running the user's code is what was asked for, and this process exists to confine what that does.
    let library = unsafe { libloading::Library::new(library) }.context("cannot load it")?;
    // SAFETY: the plugin has added the entry with this type.
    let entry = *unsafe { library.get::<Entry>(ENTRY) }?;
    let results = calls.iter().map(|call| make(call, entry)).collect::<Result<Vec<_>>>()?;
    out.write_all(&postcard::to_stdvec(&results)?)?;
    Ok(ExitCode::SUCCESS)
}

/// Nothing is freed, since the function may have done that itself.
fn allocate(buffer: &Buffer) -> Result<*mut u8> {
    let bytes = usize::try_from(buffer.bytes + ALIGNMENT - 1)? / ALIGNMENT as usize * ALIGNMENT as usize;
    // SAFETY: the size is a multiple of the alignment.
    let memory = unsafe { libc::aligned_alloc(ALIGNMENT as usize, bytes) }.cast::<u8>();
    ensure!(!memory.is_null(), "there is no memory for its arrays");
    // SAFETY: it has just been allocated with this size.
    unsafe { memory.write_bytes(0, bytes) };
    Ok(memory.wrapping_offset(buffer.start as isize))
}

fn make(call: &Call, entry: Entry) -> Result<Vec<Value>> {
    let starts = call.buffers.iter().map(allocate).collect::<Result<Vec<_>>>()?;
    for (buffer, start) in call.buffers.iter().zip(&starts) {
        let numbers = buffer.values.iter().map(|(at, value)| (*at, value.bits(), value.ty.bytes() as usize));
        let address = |to: usize, offset: i64| starts[to].wrapping_offset(offset as isize).expose_provenance() as u64;
        for (at, bits, bytes) in numbers.chain(buffer.pointers.iter().map(|&(at, to, by)| (at, address(to, by), 8))) {
            // SAFETY: a buffer is as large as its contents need.
            unsafe { start.offset(at as isize).copy_from(bits.to_le_bytes().as_ptr(), bytes) };
        }
    }
    let arguments: Vec<_> = call.arguments.iter().map(|&buffer| starts[buffer]).collect();
    // SAFETY: a run of the function's code with these sizes has stayed within the buffers.
    unsafe { entry(arguments.as_ptr()) };
    let read = |Reading { argument, way, offset, ty }: &Reading| {
        let mut bits = [0; 8];
        // SAFETY: that run has left these pointers, and a number at their end.
        unsafe {
            let follow = |from: *mut u8, at: &i64| from.offset(*at as isize).cast::<*mut u8>().read_unaligned();
            let number = way.iter().fold(arguments[*argument], follow).offset(*offset as isize);
            number.copy_to(bits.as_mut_ptr(), ty.bytes() as usize);
        }
        Value::from_bits(*ty, u64::from_le_bytes(bits))
    };
    Ok(call.readings.iter().map(read).collect())
}
