import { signal } from "@preact/signals";
import { Skew } from "./skew";

const skew = new Skew();

/** The gateway's time, which every deadline is in. It changes twice a second. */
export const now = signal(Date.now());

function tick(): void {
  now.value = Date.now() + skew.ms;
}

export function setClock(gatewayTime: string): void {
  skew.observe(Date.parse(gatewayTime), Date.now());
  tick();
}

setInterval(tick, 500);
