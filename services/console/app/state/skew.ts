const SAMPLES = 5;

/** How far the gateway's clock is ahead of this computer's, from the times that it sends. */
export class Skew {
  private samples: number[] = [];

  observe(sent: number, received: number): void {
    if (Number.isFinite(sent)) this.samples = [...this.samples, sent - received].slice(-SAMPLES);
  }

  /** A delay on the way only makes a sample smaller, so the largest is the truest. */
  get ms(): number {
    return this.samples.length > 0 ? Math.max(...this.samples) : 0;
  }
}
