import { expect, test } from "vitest";
import { nameFitter } from "./names";

test("a town's name keeps off the vehicle, the edge and other names", () => {
  const sideOf = nameFitter({ x: 600, y: 400 }, [{ x: 300, y: 200 }]);
  expect(sideOf("Under the marker", { x: 300, y: 200 })).toBe("below");
  expect(sideOf("Beside it", { x: 270, y: 190 })).toBe("left");
  expect(sideOf("At the edge", { x: 590, y: 300 })).toBe("left");
  expect(sideOf("In the open", { x: 100, y: 80 })).toBe("right");
  expect(sideOf("Its suburb", { x: 130, y: 85 })).toBeUndefined();
});
