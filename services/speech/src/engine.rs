//! Pico's C interface, which no other module names.
//!
//! The `ttspico` wrapper hands Pico uninitialised memory. Pico reads parts of it that it never
//! wrote, so pauses then depend on what the heap last held. Here the memory is zeroed.
#![allow(unsafe_code)] // Calling C is unsafe, and that is this module's whole job.

use std::ffi::c_int;
use std::ptr;

use ttspico_sys as sys;

use crate::SpeechError;
use crate::voices::Unpacked;

const MEMORY_BYTES: u32 = 4 << 20;

/// The most that one step yields: Pico's items hold 255 bytes.
const STEP_SAMPLES: usize = 128;

pub(crate) struct Engine {
    system: sys::pico_System,
    resources: Vec<sys::pico_Resource>,
    engine: sys::pico_Engine,
    /// All of Pico's state, aligned for any type. Rust does not touch it until it is freed.
    memory: Vec<u128>,
}

impl Engine {
    pub(crate) fn load(files: &Unpacked) -> Result<Self, SpeechError> {
        let mut this = Self {
            system: ptr::null_mut(),
            resources: Vec::new(),
            engine: ptr::null_mut(),
            memory: vec![0; MEMORY_BYTES as usize / size_of::<u128>()],
        };
        let voice = c"mayday".as_ptr().cast();
        // SAFETY: the memory has the stated size and outlives the handles. Strings end in a zero,
        // and `name` has the size of a `pico_Retstring`. An engine needs a text analysis and a signal
        // generation resource: `files` is one of each, compared with the embedded bytes.
        unsafe {
            let memory = this.memory.as_mut_ptr().cast();
            check(sys::pico_initialize(memory, MEMORY_BYTES, &mut this.system))?;
            let system = this.system;
            check(sys::pico_createVoiceDefinition(system, voice))?;
            for path in &files.paths {
                let (path, mut resource) = (path.as_ptr().cast(), ptr::null_mut());
                let mut name: sys::pico_Retstring = [0; _];
                let name = name.as_mut_ptr();
                check(sys::pico_loadResource(system, path, &mut resource))?;
                this.resources.push(resource);
                check(sys::pico_getResourceName(system, resource, name))?;
                check(sys::pico_addResourceToVoiceDefinition(
                    system,
                    voice,
                    name.cast(),
                ))?;
            }
            check(sys::pico_newEngine(system, voice, &mut this.engine))?;
        }
        Ok(this)
    }

    /// Hands Pico as much of `text` as it has room for, and returns the rest.
    pub(crate) fn put<'a>(&mut self, text: &'a [u8]) -> Result<&'a [u8], SpeechError> {
        let (length, mut taken) = (text.len().try_into().unwrap_or(i16::MAX), 0);
        // SAFETY: the engine is live, and Pico copies at most `length` bytes.
        check(unsafe { sys::pico_putTextUtf8(self.engine, text.as_ptr(), length, &mut taken) })?;
        Ok(text.get(taken as usize..).unwrap_or_default())
    }

    /// Does a little work and appends what it yields. False when Pico has used up its text.
    pub(crate) fn step(&mut self, samples: &mut Vec<i16>) -> Result<bool, SpeechError> {
        let mut buffer = [0_i16; STEP_SAMPLES];
        let (room, mut bytes, mut kind) = (size_of_val(&buffer) as i16, 0, 0);
        let out = buffer.as_mut_ptr().cast();
        // SAFETY: the engine is live, and Pico writes at most `room` bytes.
        let status = unsafe { sys::pico_getData(self.engine, out, room, &mut bytes, &mut kind) };
        samples.extend_from_slice(buffer.get(..bytes as usize / 2).unwrap_or_default());
        match status {
            sys::PICO_STEP_BUSY => Ok(true),
            sys::PICO_STEP_IDLE => Ok(false),
            status => Err(SpeechError::Pico { status }),
        }
    }
}

impl Drop for Engine {
    /// Only unloading a resource closes its file, and Pico refuses that while an engine uses it.
    fn drop(&mut self) {
        // SAFETY: each handle that is not null is live, and none is used again.
        unsafe {
            if !self.engine.is_null() {
                sys::pico_disposeEngine(self.system, &mut self.engine);
            }
            for resource in &mut self.resources {
                sys::pico_unloadResource(self.system, resource);
            }
            if !self.system.is_null() {
                sys::pico_terminate(&mut self.system);
            }
        }
    }
}

/// Keeps only the status, because Pico's messages can quote the text.
fn check(status: c_int) -> Result<(), SpeechError> {
    match status {
        sys::PICO_OK => Ok(()),
        status => Err(SpeechError::Pico { status }),
    }
}
