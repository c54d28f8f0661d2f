import { path, request } from "../api/client";
import { Flow } from "./recovery";

const OFFER_PATIENCE_MS = 4000;
const POLL_MS = 200;

/** One WebRTC connection to a case's mixer. It is never renegotiated: a new one replaces it. */
export class Connection {
  private readonly peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  private readonly voice: RTCRtpTransceiver;
  private timer?: number;
  readonly audio: MediaStream;
  readonly video: MediaStream;

  constructor(microphone: MediaStreamTrack) {
    this.voice = this.peer.addTransceiver(microphone, { direction: "sendrecv" });
    const camera = this.peer.addTransceiver("video", { direction: "recvonly" });
    this.audio = new MediaStream([this.voice.receiver.track]);
    this.video = new MediaStream([camera.receiver.track]);
  }

  /** Returns the leg. No candidates are waited for: the gateway learns ours from our checks. */
  async offer(id: string): Promise<number> {
    await this.peer.setLocalDescription();
    const { sdp, leg } = await request<{ sdp: string; leg: number }>(
      "POST",
      path`/cases/${id}/voice`,
      { body: { sdp: this.peer.localDescription?.sdp }, patience: OFFER_PATIENCE_MS },
    );
    await this.peer.setRemoteDescription({ type: "answer", sdp });
    return leg;
  }

  /** Calls `flowing` while audio arrives, and `stopped` once if it ceases or never starts. */
  watch(flowing: () => void, stopped: () => void): void {
    const flow = new Flow(performance.now());
    const poll = async () => {
      const packets = await this.packetsReceived().catch(() => 0);
      if (this.peer.signalingState === "closed") return;
      const state = flow.observe(packets, performance.now());
      if (state === "stopped" || this.peer.connectionState === "failed") {
        stopped();
        return;
      }
      if (state === "flowing") flowing();
      this.timer = setTimeout(() => void poll(), POLL_MS);
    };
    void poll();
  }

  async speakThrough(microphone: MediaStreamTrack): Promise<void> {
    await this.voice.sender.replaceTrack(microphone);
  }

  close(): void {
    clearTimeout(this.timer);
    this.peer.close();
  }

  private async packetsReceived(): Promise<number> {
    let packets = 0;
    (await this.voice.receiver.getStats()).forEach((stats: RTCInboundRtpStreamStats) => {
      if (stats.type === "inbound-rtp") packets += stats.packetsReceived ?? 0;
    });
    return packets;
  }
}
