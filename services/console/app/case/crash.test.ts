import { expect, test } from "vitest";
import { airbagWords, beltWords, clockOf, impactWords, isDeployed, restWords } from "./crash";

test("what the data leaves out is unknown, and not a no", () => {
  const report = { seats: [{ position: "driver" }], airbags: [{ kind: "front" }] };
  expect([
    beltWords(report),
    airbagWords(report),
    restWords(report),
    isDeployed(report, "front"),
  ]).toEqual([undefined, undefined, undefined, undefined]);
  expect(impactWords({ delta_v: { value: 30 } })).toBe(
    "Direction unknown · Δv\u00a030\u00a0(no unit)",
  );
});

test("only a monitored belt on an occupied seat counts as unfastened", () => {
  const seats = [
    { occupied: true, belt_fastened: false },
    { occupied: true, belt_fastened: false, belt_monitored: false },
    { occupied: false, belt_fastened: false },
    { occupied: true, belt_fastened: true },
  ];
  expect(beltWords({ seats })).toBe("1 unfastened, 1 fastened, 1 unknown");
});

test("the driver's side follows the driver, and the clock does not", () => {
  expect(clockOf({ impact: "driver_side" }, false)).toBe(9);
  expect(clockOf({ impact: "driver_side" }, true)).toBe(3);
  expect(clockOf({ direction: 10, impact: "driver_side" }, true)).toBe(10);
  expect(clockOf({ direction: 99 }, false)).toBeUndefined();
  expect(impactWords({ direction: 12 })).toBe("Front, 12 o’clock");
});
