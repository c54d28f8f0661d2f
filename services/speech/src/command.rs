//! Runs the operator's synthesiser. The text goes to its standard input and nowhere else.

use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Child;

use crate::{Command, Speech, SpeechError, wav};

const MAX_OUTPUT_MIB: u64 = 16;

pub(crate) async fn speak(
    command: &Command,
    language: &str,
    text: &str,
    limit: Duration,
) -> Result<Speech, SpeechError> {
    let mut child = spawn(command, language)?;
    let output = tokio::time::timeout(limit, converse(&mut child, text)).await;
    // There is an id only until the child is reaped, so it cannot be another process's by now.
    if let Some(group) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
        let _ = kill_process_group(group, Signal::KILL);
        let _ = tokio::time::timeout(Duration::from_secs(1), child.wait()).await;
    }
    let output = output.map_err(|_| fault(format!("did not finish within {limit:?}")))??;
    let (samples, rate) =
        wav::read(&output).map_err(|cause| fault(format!("wrote no usable WAV: {cause}")))?;
    Speech::levelled(samples, rate)
}

fn spawn(command: &Command, language: &str) -> Result<Child, SpeechError> {
    let words = command.command.iter();
    let mut words = words.map(|word| word.replace("{language}", language));
    let program = words.next().unwrap_or_default();
    tokio::process::Command::new(&program)
        .args(words)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        // Synthesisers repeat the text in their diagnostics, and it must stay out of the logs.
        .stderr(Stdio::null())
        // A group of its own, so that a wrapper script's children are killed with it.
        .process_group(0)
        .kill_on_drop(true)
        .spawn()
        .map_err(|cause| fault(format!("{program:?} could not be started: {cause}")))
}

async fn converse(child: &mut Child, text: &str) -> Result<Vec<u8>, SpeechError> {
    let (Some(mut stdin), Some(stdout)) = (child.stdin.take(), child.stdout.take()) else {
        return Err(fault("has no pipes".into()));
    };
    let write = async move {
        // A program that closes its input early is judged by its exit status.
        let _ = stdin.write_all(format!("{text}\n").as_bytes()).await;
        Ok(())
    };
    let read = async move {
        let (mut output, most) = (Vec::new(), MAX_OUTPUT_MIB << 20);
        match stdout.take(most + 1).read_to_end(&mut output).await {
            Ok(length) if length as u64 <= most => Ok(output),
            Ok(_) => Err(fault(format!("wrote more than {MAX_OUTPUT_MIB} MiB"))),
            Err(cause) => Err(fault(format!("could not be read: {cause}"))),
        }
    };
    let ((), output) = tokio::try_join!(write, read)?;
    match child.wait().await {
        Ok(status) if status.success() => Ok(output),
        Ok(status) => Err(fault(format!("ended with {status}"))),
        Err(cause) => Err(fault(format!("could not be awaited: {cause}"))),
    }
}

fn fault(cause: String) -> SpeechError {
    SpeechError::Command(cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_command_that_hangs_is_killed_with_its_children() {
        let directory = tempfile::tempdir().unwrap();
        let file = directory.path().join("pid");
        let script = "sleep 600 & echo $! > \"$0\"; wait";
        let words = ["sh", "-c", script, file.to_str().unwrap()];
        let command = Command {
            command: words.map(String::from).into(),
            languages: vec!["nl".into()],
        };
        let spoken = speak(&command, "nl", "hallo", Duration::from_secs(2)).await;
        assert_eq!(spoken, Err(fault("did not finish within 2s".into())));

        let sleeper = std::fs::read_to_string(file).unwrap();
        let stat = format!("/proc/{}/stat", sleeper.trim());
        for _ in 0..1000 {
            // Gone, or a zombie that init has yet to reap.
            if !std::fs::read_to_string(&stat).is_ok_and(|stat| !stat.contains(") Z ")) {
                return;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("the command's child is still running");
    }
}
