import {
  Accessibility,
  Droplets,
  Flame,
  Fuel,
  HeartPulse,
  OctagonAlert,
  RotateCw,
  TriangleAlert,
  Zap,
  type LucideIcon,
} from "lucide-preact";
import { useState } from "preact/hooks";
import type { Case, Finding } from "../api/case";
import { Dialog } from "../ui/Dialog";
import { Callout } from "../ui/states";
import { findingName, needs, type Tone } from "../words/case";
import { capital, count, wordFor } from "../words/format";

const ICONS: Record<string, LucideIcon> = {
  fire: Flame,
  fuel_leak: Droplets,
  high_voltage: Zap,
  gas: Fuel,
  hydrogen: Fuel,
  severe_injury: HeartPulse,
  rollover: RotateCw,
};

/** These are happening. The other hazards are what the vehicle carries. */
const ACUTE = ["fire", "fuel_leak"];

export function Hazards({ c }: { c: Case }) {
  const [open, setOpen] = useState(false);
  const findings = [...c.hazards, ...c.severity];
  const toneOf = (finding: Finding): Tone =>
    c.hazards.includes(finding) && !ACUTE.includes(finding.kind) ? "caution" : "danger";
  const [warning] = c.warnings.slice(-1);
  return (
    <section class="hazards" aria-label="Hazards and warnings">
      {c.alert && <Callout tone="danger">{capital(c.alert)}</Callout>}
      <ul>
        {findings.map((finding, index) => {
          const Icon = wordFor(ICONS, finding.kind) ?? OctagonAlert;
          return (
            <li
              key={index}
              class={`chip ${toneOf(finding)} ${ACUTE.includes(finding.kind) ? "acute" : ""}`}
              title={finding.reason}
            >
              <Icon aria-hidden="true" />
              {findingName(finding.kind)}
            </li>
          );
        })}
        {needs(c).map((need) => (
          <li key={need} class="chip accent" title={need}>
            <Accessibility aria-hidden="true" />
            <span class="clip">{need}</span>
          </li>
        ))}
        {findings.length === 0 && <li class="chip neutral">No hazard reported</li>}
        {(findings.length > 0 || warning) && (
          <li class="more">
            <button
              type="button"
              class={warning ? "caution" : "neutral"}
              onClick={() => setOpen(true)}
            >
              {warning && <TriangleAlert aria-hidden="true" />}
              {warning && <span class="clip">{capital(warning)}</span>}
              <u>{c.warnings.length > 1 ? count(c.warnings.length, "warning") : "Details"}</u>
            </button>
          </li>
        )}
      </ul>
      {open && (
        <Dialog title="Hazards and warnings" onClose={() => setOpen(false)}>
          {findings.map((finding, index) => (
            <Callout key={index} tone={toneOf(finding)}>
              <strong>{findingName(finding.kind)}.</strong> {capital(finding.reason)}
            </Callout>
          ))}
          {c.warnings.map((text) => (
            <Callout key={text} tone="caution">
              {capital(text)}
            </Callout>
          ))}
        </Dialog>
      )}
    </section>
  );
}
