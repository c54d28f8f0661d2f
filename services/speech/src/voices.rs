//! The built-in voices. They are part of the binary, but Pico can only load them from files.

use std::ffi::CString;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{env, fs};

use tempfile::{NamedTempFile, TempDir};

use crate::SpeechError;
use crate::config::same_language;

/// Pico copies a path into a fixed buffer without checking its length.
const MAX_PATH: usize = 255;

struct Resource {
    name: &'static str,
    bytes: &'static [u8],
}

pub(crate) struct Voice {
    pub(crate) language: &'static str,
    /// Text analysis, then signal generation.
    resources: [Resource; 2],
}

macro_rules! voice {
    ($language:literal, $($name:literal),+) => {
        Voice {
            language: $language,
            resources: [$(Resource { name: $name, bytes: include_bytes!(concat!("../voices/", $name)) }),+],
        }
    };
}

/// English is the British voice: after G.711 its "latitude" is clearer than the American one's.
pub(crate) static VOICES: [Voice; 5] = [
    voice!("en", "en-GB_ta.bin", "en-GB_kh0_sg.bin"),
    voice!("de", "de-DE_ta.bin", "de-DE_gl0_sg.bin"),
    voice!("fr", "fr-FR_ta.bin", "fr-FR_nk0_sg.bin"),
    voice!("es", "es-ES_ta.bin", "es-ES_zl0_sg.bin"),
    voice!("it", "it-IT_ta.bin", "it-IT_cm0_sg.bin"),
];

/// A voice's files, checked a moment ago.
pub(crate) struct Unpacked {
    pub(crate) paths: [CString; 2],
    /// Removed when this is dropped, so that a node which is killed leaves nothing behind.
    _temporary: Option<TempDir>,
}

impl Voice {
    pub(crate) fn find(tag: &str) -> Option<&'static Self> {
        VOICES.iter().find(|v| same_language(v.language, tag))
    }

    /// Called before every load, because Pico trusts the offsets in these files.
    pub(crate) fn unpack(&self, cache_dir: &Path) -> Result<Unpacked, SpeechError> {
        let unpacked = |paths, _temporary| Unpacked { paths, _temporary };
        let first = match self.place(cache_dir) {
            Ok(paths) => return Ok(unpacked(paths, None)),
            Err(cause) => cause,
        };
        TempDir::with_prefix("mayday-voice-")
            .and_then(|private| Ok(unpacked(self.place(private.path())?, Some(private))))
            .map_err(|second| {
                let temporary = env::temp_dir();
                let (cache_dir, temporary) = (cache_dir.display(), temporary.display());
                SpeechError::Voices(format!("{cache_dir}: {first}; {temporary}: {second}"))
            })
    }

    fn place(&self, directory: &Path) -> io::Result<[CString; 2]> {
        let [analysis, signal] = &self.resources;
        Ok([analysis.place(directory)?, signal.place(directory)?])
    }
}

impl Resource {
    fn place(&self, directory: &Path) -> io::Result<CString> {
        let path = directory.join(self.name);
        let name = CString::new(path.as_os_str().as_bytes())?;
        if name.count_bytes() > MAX_PATH {
            return Err(io::Error::other("the path is too long"));
        }
        let intact = fs::metadata(&path).is_ok_and(|file| file.len() == self.bytes.len() as u64)
            && fs::read(&path).is_ok_and(|found| found == self.bytes);
        if !intact {
            // Renamed into place, so that another thread or node never sees half a file.
            fs::create_dir_all(directory)?;
            let mut file = NamedTempFile::new_in(directory)?;
            file.write_all(self.bytes)?;
            file.persist(&path)?;
        }
        Ok(name)
    }
}
