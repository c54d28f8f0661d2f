//! Generates the telematics API from `proto/`. protox does protoc's part, so none need be installed.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

const PROTO: &str = "../../proto";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PROTO}");
    let mut compiler = protox::Compiler::new([PROTO])?;
    compiler
        .include_imports(true)
        .include_source_info(true)
        .open_file("mayday/telematics/v1/telematics.proto")?;
    let descriptors = PathBuf::from(env::var("OUT_DIR")?).join("telematics.bin");
    fs::write(descriptors, compiler.encode_file_descriptor_set())?;

    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    tonic_prost_build::configure()
        .build_client(false)
        .compile_fds_with_config(compiler.file_descriptor_set(), config)?;
    Ok(())
}
