/** A vehicle with a text terminal and a camera, which the simulator lacks. ffmpeg is the camera. */

import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { once } from "node:events";
import { expect } from "@playwright/test";
import { freePort, LOOPBACK, Program } from "./processes";

const T140 = 98;
const H264 = 120;
const RTP_HEADER = 12;
const RESEND_MS = 500;

const header = (message: string, name: string) =>
  new RegExp(`^${name}: *(.*)`, "m").exec(message)?.[1] ?? "";

export class Terminal {
  /** What the occupants read. */
  screen = "";
  private readonly sip = createSocket("udp4");
  private readonly audio = createSocket("udp4");
  private readonly text = createSocket("udp4");
  private to = "<urn:service:sos.ecall.manual>";
  private sequence = 0;
  private answer?: string;
  private typed = 0;
  private cameraPort?: number;
  private camera?: Program;

  constructor(private readonly gateway: number) {
    this.sip.on("message", (message, source) => this.receive(message.toString(), source));
    this.text.on("message", (packet) => this.read(packet));
  }

  async call(): Promise<void> {
    for (const socket of this.sockets()) await once(socket.bind(0, LOOPBACK), "listening");
    await this.invite();
  }

  type(text: string): void {
    const packet = Buffer.concat([Buffer.alloc(RTP_HEADER), Buffer.from(text)]);
    packet.writeUInt16BE(0x8000 | T140, 0);
    packet.writeUInt16BE(++this.typed, 2);
    packet.writeUInt32BE(this.typed * 300, 4);
    packet.writeUInt32BE(1, 8);
    this.text.send(packet, this.gatewayPort("text"), LOOPBACK);
  }

  /** Adds video by re-INVITE (RFC 8148 section 9.1), and films one colour. */
  async film(colour: string, size: string): Promise<void> {
    this.cameraPort = await freePort();
    await this.invite();
    const own = `localaddr=${LOOPBACK}&localrtpport=${this.cameraPort}`;
    const options = `-v error -nostdin -re -f lavfi -i color=${colour}:${size}:5,noise=alls=20:allf=t
      -pix_fmt yuv420p -c:v libx264 -preset ultrafast -tune zerolatency -g 5 -payload_type ${H264}
      -f rtp rtp://${LOOPBACK}:${this.gatewayPort("video")}?${own}`;
    this.camera = new Program("ffmpeg", options.split(/\s+/));
  }

  async stopFilming(): Promise<void> {
    await this.camera?.stop();
  }

  async stop(): Promise<void> {
    await this.stopFilming();
    this.sockets().forEach((socket) => socket.close());
  }

  private sockets(): Socket[] {
    return [this.sip, this.audio, this.text];
  }

  private gatewayPort(kind: string): number {
    const port = Number(new RegExp(`^m=${kind} (\\d+)`, "m").exec(this.answer ?? "")?.[1]);
    expect(port, `the ${kind} port in ${this.answer}`).toBeGreaterThan(0);
    return port;
  }

  private async invite(): Promise<void> {
    this.sequence++;
    this.answer = undefined;
    const invite = this.request("INVITE") + this.offer();
    const answered = () => {
      if (!this.answer) this.sip.send(invite, this.gateway, LOOPBACK);
      return this.answer;
    };
    await expect.poll(answered, { intervals: [RESEND_MS] }).toBeDefined();
  }

  private request(method: string): string {
    const own = `${LOOPBACK}:${this.sip.address().port}`;
    const target = this.to.includes("tag=")
      ? `sip:${LOOPBACK}:${this.gateway}`
      : this.to.slice(1, -1);
    return lines(
      `${method} ${target} SIP/2.0`,
      `Via: SIP/2.0/UDP ${own};branch=z9hG4bK${method}${this.sequence}`,
      "Max-Forwards: 70",
      `From: <sip:+12025550199@${own}>;tag=terminal`,
      `To: ${this.to}`,
      `Call-ID: terminal-${this.sip.address().port}`,
      `CSeq: ${this.sequence} ${method}`,
      `Contact: <sip:terminal@${own}>`,
    );
  }

  private offer(): string {
    // RTCP would otherwise go to the next port, which is not ours.
    const rtcp = `a=rtcp:${this.audio.address().port}`;
    const video = [
      `m=video ${this.cameraPort} RTP/AVP ${H264}`,
      `a=rtpmap:${H264} H264/90000`,
      `a=fmtp:${H264} packetization-mode=1;profile-level-id=42c01e`,
      "a=sendonly",
      rtcp,
    ];
    const sdp = lines(
      ...["v=0", `o=- 1 ${this.sequence} IN IP4 ${LOOPBACK}`, "s=-", `c=IN IP4 ${LOOPBACK}`],
      ...["t=0 0", `m=audio ${this.audio.address().port} RTP/AVP 0`, rtcp],
      ...[`m=text ${this.text.address().port} RTP/AVP ${T140}`, `a=rtpmap:${T140} t140/1000`, rtcp],
      ...(this.cameraPort ? video : []),
    );
    return lines("Content-Type: application/sdp", `Content-Length: ${sdp.length}`, "") + sdp;
  }

  private receive(message: string, source: RemoteInfo): void {
    const reply = (head: string) =>
      this.sip.send(head + lines("Content-Length: 0", ""), source.port, LOOPBACK);
    if (message.startsWith("SIP/2.0 200")) {
      if (header(message, "CSeq") !== `${this.sequence} INVITE`) return;
      this.to = header(message, "To");
      this.answer = message;
      reply(this.request("ACK"));
    } else if (/^(BYE|INFO|OPTIONS) /.test(message)) {
      const echoed = ["Via", "From", "To", "Call-ID", "CSeq"];
      reply(lines("SIP/2.0 200 OK", ...echoed.map((name) => `${name}: ${header(message, name)}`)));
    }
  }

  private read(packet: Buffer): void {
    for (const character of packet.subarray(RTP_HEADER).toString()) {
      if (character === "\b") this.screen = this.screen.slice(0, -1);
      else if (character !== "\uFEFF") this.screen += character;
    }
  }
}

const lines = (...all: string[]) => all.map((line) => `${line}\r\n`).join("");
