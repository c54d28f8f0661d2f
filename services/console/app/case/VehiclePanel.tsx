import type { Case } from "../api/case";
import type { Seat } from "../api/report";
import { Facts, Panel, Scroll, type Fact } from "../ui/Panel";
import { fuelName, vehicleName } from "../words/case";
import { Car, SeatMark } from "./Car";
import { airbagWords, beltWords, driverSitsRight, impactWords, restWords } from "./crash";

const LEGEND: [string, Seat][] = [
  ["Belted", { occupied: true, belt_fastened: true }],
  ["Unbelted", { occupied: true, belt_fastened: false }],
  ["Empty", { occupied: false }],
  ["Unknown", {}],
];

export function VehiclePanel({ c }: { c: Case }) {
  const { report } = c;
  const driverRight = driverSitsRight(c.route?.place.country);
  const name = vehicleName(c);
  return (
    <Panel
      title="Vehicle"
      class="vehicle"
      aside={
        name && (
          <strong class="clip" title={name}>
            {name}
          </strong>
        )
      }
    >
      <div class="beside">
        <Car report={report} driverRight={driverRight} />
        <Scroll label="The crash in words">
          <Facts facts={crashFacts(c)} />
        </Scroll>
      </div>
      <ul class="legend" aria-hidden="true">
        {LEGEND.map(([text, seat]) => (
          <li key={text}>
            <svg class="car" viewBox="-14 -18 28 34">
              <SeatMark seat={seat} />
            </svg>
            {text}
          </li>
        ))}
        <li title="The data does not say which side the driver sits on.">
          Drawn as {driverRight ? "RHD" : "LHD"}
        </li>
      </ul>
    </Panel>
  );
}

export function crashFacts(c: Case): Fact[] {
  const { report } = c;
  const impacts = report.pulses?.map((pulse, index) => <p key={index}>{impactWords(pulse)}</p>);
  return [
    ["Occupants", c.occupants],
    ["Impact", impacts],
    ["At rest", restWords(report)],
    ["Belts", beltWords(report)],
    ["Airbags", airbagWords(report)],
    ["Fuel", report.vehicle?.propulsion?.map(fuelName).join(", ")],
    ["Plate", report.vehicle?.plate],
    ["VIN", c.vin],
  ];
}
