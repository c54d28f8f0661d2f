//! Words to clips that the mixer can play.

use std::collections::HashMap;

use mayday_announcement::Utterance;
use mayday_media::Clip;
use mayday_speech::Synthesizer;
use parking_lot::Mutex;

use crate::config::Config;
use crate::error::{Context, Result};

pub struct Voice {
    synthesizer: Synthesizer,
    /// The fixed prompts, of which there are a few for each phrasebook.
    prompts: Mutex<HashMap<(String, String), Clip>>,
}

impl Voice {
    pub fn start(config: &Config) -> Result<Self> {
        let settings = config.speech.settings(config.node.data_dir.join("voices"));
        let synthesizer = Synthesizer::start(settings).at(config.file.display())?;
        if let Some(language) = config
            .speech
            .phrasebooks
            .keys()
            .find(|language| !synthesizer.supports(language))
        {
            let cause = "there is no voice for this language: add it to speech.languages";
            return Err(cause).at(config.key(&format!("speech.phrasebooks.{language}")));
        }
        Ok(Self {
            synthesizer,
            prompts: Mutex::default(),
        })
    }

    pub async fn clip(&self, utterance: Utterance, is_prompt: bool) -> Result<Clip> {
        let key = (utterance.language, utterance.text);
        if let Some(clip) = self.prompts.lock().get(&key) {
            return Ok(clip.clone());
        }
        let speech = self.synthesizer.speak(&key.0, &key.1).await;
        let speech = speech
            .inspect_err(|error| tracing::error!(language = key.0, %error, "cannot speak"))
            .at("speaking")?;
        let clip = tokio::task::spawn_blocking(move || Clip::new(&speech.samples, speech.rate))
            .await
            .at("resampling")?;
        if is_prompt {
            self.prompts.lock().insert(key, clip.clone());
        }
        Ok(clip)
    }
}
