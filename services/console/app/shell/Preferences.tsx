import type { Signal } from "@preact/signals";
import { Mic, Volume2 } from "lucide-preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../api/client";
import { preferences, type Theme } from "../state/preferences";
import { may } from "../state/session";
import { Button } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { Choice, Field, Group, Select } from "../ui/fields";
import { Callout } from "../ui/states";
import { openMicrophone, watchLevel } from "../voice/microphone";
import { chime } from "../voice/ringer";

/** About -42 dBFS: above a quiet room, and below soft speech. */
const AUDIBLE = 0.3;

export function Preferences({ onClose }: { onClose: () => void }) {
  return (
    <Dialog title="Audio and preferences" onClose={onClose}>
      {may("advisor") && <Voice />}
      <Select
        label="Appearance"
        options={[
          ["system", "As the system"],
          ["light", "Light"],
          ["dark", "Dark"],
        ]}
        initial={preferences.theme.value}
        onChange={(theme) => (preferences.theme.value = theme as Theme)}
      />
      <div class="choices">
        {may("advisor") && <Switch state={preferences.ring}>Ring while a call is waiting</Switch>}
        <Switch state={preferences.shortcuts}>Single-key shortcuts</Switch>
      </div>
    </Dialog>
  );
}

function Switch({ state, children }: { state: Signal<boolean>; children: string }) {
  return (
    <Choice type="checkbox" initial={state.value} onChange={(on) => (state.value = on)}>
      {children}
    </Choice>
  );
}

function Voice() {
  const { voice } = preferences;
  return (
    <>
      <Group legend="Take calls" layout="inline">
        {(["browser", "phone"] as const).map((way) => (
          <Choice
            key={way}
            type="radio"
            name="voice"
            initial={voice.value === way}
            onChange={() => (voice.value = way)}
          >
            {way === "browser" ? "In this browser" : "On a SIP phone"}
          </Choice>
        ))}
      </Group>
      {voice.value === "phone" ? (
        <Field
          label="The phone’s SIP address"
          placeholder="sip:desk4@host"
          bind={preferences.phone}
        />
      ) : (
        <Devices />
      )}
    </>
  );
}

function Devices() {
  const [testing, setTesting] = useState(false);
  const [devices, setDevices] = useState<MediaDeviceInfo[]>([]);
  const list = () => void navigator.mediaDevices.enumerateDevices().then(setDevices);
  useEffect(() => {
    if (!isSecureContext) return;
    list();
    navigator.mediaDevices.addEventListener("devicechange", list);
    return () => navigator.mediaDevices.removeEventListener("devicechange", list);
  }, []);
  const choice = (label: string, kind: MediaDeviceKind, chosen: Signal<string>) => (
    <Select
      label={label}
      options={[
        ["", "System default"],
        ...devices
          .filter((device) => device.kind === kind && device.label && device.deviceId !== "default")
          .map((device) => [device.deviceId, device.label] as const),
      ]}
      initial={chosen.value}
      onChange={(id) => (chosen.value = id)}
    />
  );
  return (
    <>
      <div class="field-row">
        {choice("Microphone", "audioinput", preferences.microphone)}
        <Button
          icon={Mic}
          label="Test the microphone"
          pressed={testing}
          onClick={() => setTesting(!testing)}
        >
          Test
        </Button>
      </div>
      {/* Devices have no names until the microphone has been allowed. */}
      {testing && <MicrophoneTest onOpen={list} />}
      <div class="field-row">
        {choice("Speaker", "audiooutput", preferences.speaker)}
        <Button icon={Volume2} label="Test the speaker" onClick={() => chime("ordinary")}>
          Test
        </Button>
      </div>
      <Switch state={preferences.filtering}>Reduce echo and background noise</Switch>
    </>
  );
}

function MicrophoneTest({ onOpen }: { onOpen: () => void }) {
  const [{ level, heard }, setReading] = useState({ level: 0, heard: false });
  const [error, setError] = useState<string>();
  useEffect(() => {
    setError(undefined);
    setReading({ level: 0, heard: false });
    const closing = openMicrophone().then(
      (track) => {
        onOpen();
        const stop = watchLevel(track, (now) =>
          setReading((last) => ({ level: now, heard: last.heard || now > AUDIBLE })),
        );
        return () => {
          stop();
          track.stop();
        };
      },
      (failure: unknown) => setError(messageOf(failure)),
    );
    return () => void closing.then((close) => close?.());
  }, [preferences.microphone.value, preferences.filtering.value]);
  if (error)
    return <Callout tone="danger">{error} You can take calls on a SIP phone instead.</Callout>;
  return (
    <div class="microphone-test">
      <meter value={level} aria-label="Microphone level" />
      <span role="status">{heard ? "The microphone hears you." : "Say something…"}</span>
    </div>
  );
}
