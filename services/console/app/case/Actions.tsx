import {
  Lightbulb,
  Lock,
  LockOpen,
  Megaphone,
  MessageSquare,
  RefreshCw,
  TriangleAlert,
  Video,
  Wrench,
  type LucideIcon,
} from "lucide-preact";
import { useState } from "preact/hooks";
import type { Capability, Case, TrackedRequest, VehicleRequest } from "../api/case";
import { command } from "../state/commands";
import { draft } from "../state/stored";
import { Button, Hint, keyed } from "../ui/Button";
import { Confirm, FormDialog } from "../ui/Dialog";
import { Choice, Field, Group, Select, textOf } from "../ui/fields";
import { Panel } from "../ui/Panel";
import { Status } from "../ui/states";
import { capital, plain, timeOfDay } from "../words/format";
import { failure, lampName, requestName } from "../words/requests";
import type { CaseView } from "./view";

type Question = "unlock" | "camera" | "lamps" | "message";

/** A button, which sends its request at once or asks a question first. */
type Offer = { text: string; icon: LucideIcon } & ({ request: VehicleRequest } | { ask: Question });

function offers({ action, supported_values: values = [] }: Capability): Offer[] {
  switch (action) {
    case "send-data":
      return [
        {
          text: "Fresh data",
          icon: RefreshCw,
          request: { action, datatype: values[0] ?? "eCall.MSD" },
        },
      ];
    case "honk":
      return [{ text: "Horn", icon: Megaphone, request: { action } }];
    case "lamp": {
      const request = { action, element_id: "hazard", requested_state: "flash" };
      const flash = values.length === 0 || values.includes("hazard");
      return [
        ...(flash ? [{ text: "Flash", icon: TriangleAlert, request }] : []),
        { text: "Lights…", icon: Lightbulb, ask: "lamps" },
      ];
    }
    case "door-lock":
      return [
        { text: "Unlock…", icon: LockOpen, ask: "unlock" },
        { text: "Lock", icon: Lock, request: { action, requested_state: "locked" } },
      ];
    case "enable-camera":
      return [{ text: "Camera…", icon: Video, ask: "camera" }];
    case "msg-static":
    case "msg-dynamic":
      return [{ text: "Message…", icon: MessageSquare, ask: "message" }];
    default:
      return [{ text: plain(action), icon: Wrench, request: { action } }];
  }
}

export function Actions({ c, actionable }: CaseView) {
  const [question, setQuestion] = useState<Question | null>(null);
  const all = [
    ...new Map(c.capabilities.flatMap(offers).map((offer) => [offer.text, offer])).values(),
  ];
  const send = (request: VehicleRequest) => command(c.id, "requests", request);
  const asking = { c, send, onClose: () => setQuestion(null) };
  const requests = (c.requests ?? []).toReversed();
  return (
    <Panel
      title="Ask the vehicle"
      class="actions"
      aside={actionable && all.length > 0 && <Hint hotkey="a" />}
    >
      {all.length === 0 ? (
        <p class="faint">This vehicle has offered no actions.</p>
      ) : (
        <div
          class="offers"
          role="group"
          aria-label="Actions"
          tabIndex={-1}
          data-key-focuses
          {...keyed("a")}
        >
          {all.map((offer) => (
            <Button
              key={offer.text}
              icon={offer.icon}
              disabled={!actionable}
              onClick={() => ("ask" in offer ? setQuestion(offer.ask) : send(offer.request))}
            >
              {offer.text}
            </Button>
          ))}
        </div>
      )}
      <div
        class="results"
        role="log"
        aria-label="Results"
        tabIndex={requests.length > 0 ? 0 : undefined}
      >
        {requests.map((request) => (
          <Result key={request.id} request={request} />
        ))}
      </div>
      {question === "unlock" && (
        <Confirm
          title="Unlock the doors?"
          action="Unlock"
          danger
          onSubmit={() => send({ action: "door-lock", requested_state: "unlocked" })}
          onClose={asking.onClose}
        >
          Anyone at the scene will be able to open the vehicle. This is recorded under your name.
        </Confirm>
      )}
      {question === "camera" && <CameraDialog {...asking} />}
      {question === "lamps" && <LampDialog {...asking} />}
      {question === "message" && <MessageDialog {...asking} />}
    </Panel>
  );
}

function Result({ request }: { request: TrackedRequest }) {
  const [tone, text] = (
    {
      pending: ["accent", "Waiting…"],
      succeeded: ["good", "Done"],
      failed: ["danger", "Failed"],
    } as const
  )[request.state];
  const name = requestName(request);
  return (
    <div>
      <p class="line" title={`${name}, asked by ${request.by} at ${timeOfDay(request.at)}`}>
        <span class="clip">{name}</span>
        {request.by === "psap" && <span class="faint">(PSAP)</span>}
        <Status tone={tone}>{text}</Status>
      </p>
      {request.state === "failed" && (
        <small>{capital(failure(request.reason, request.details))}</small>
      )}
    </div>
  );
}

interface Asking {
  c: Case;
  send: (request: VehicleRequest) => Promise<unknown>;
  onClose: () => void;
}

/** A vehicle that lists none is left to answer for itself. */
function valuesOf(c: Case, action: string, usual: string[]): string[] {
  const listed = c.capabilities.flatMap((each) =>
    each.action === action ? (each.supported_values ?? []) : [],
  );
  return listed.length > 0 ? [...new Set(listed)] : usual;
}

function CameraDialog({ c, send, onClose }: Asking) {
  const cameras = valuesOf(c, "enable-camera", ["interior", "forward", "backup"]);
  return (
    <FormDialog
      title="Turn on a camera?"
      action="Turn on"
      danger
      onSubmit={(form) => send({ action: "enable-camera", element_id: textOf(form, "camera") })}
      onClose={onClose}
    >
      <p>
        You and the PSAP will see its picture. Tell the occupants. This is recorded under your name.
      </p>
      <Select label="Camera" name="camera" options={cameras.map((id) => [id, plain(id)])} />
    </FormDialog>
  );
}

function LampDialog({ c, send, onClose }: Asking) {
  const lamps = valuesOf(c, "lamp", ["hazard", "head", "interior"]);
  const ask = (form: FormData) =>
    send({
      action: "lamp",
      element_id: textOf(form, "lamp"),
      requested_state: textOf(form, "state"),
    });
  return (
    <FormDialog title="Lights" action="Send" onSubmit={ask} onClose={onClose}>
      <Select label="Light" name="lamp" options={lamps.map((id) => [id, capital(lampName(id))])} />
      <Group legend="State" layout="inline">
        {["on", "flash", "off"].map((state) => (
          <Choice key={state} type="radio" name="state" value={state} initial={state === "on"}>
            {capital(state)}
          </Choice>
        ))}
      </Group>
    </FormDialog>
  );
}

function MessageDialog({ c, send, onClose }: Asking) {
  const has = (action: string) => c.capabilities.some((each) => each.action === action);
  const [own, setOwn] = useState(has("msg-dynamic"));
  const text = draft(`message.${c.id}`);
  const ask = async () => {
    await send(
      own ? { action: "msg-dynamic", text: text.value } : { action: "msg-static", int_id: 1 },
    );
    if (own) text.value = "";
  };
  return (
    <FormDialog
      title="Show a message in the vehicle"
      action="Send"
      onSubmit={ask}
      onClose={onClose}
    >
      {own && <Field label="Message" bind={text} required />}
      {has("msg-static") && (
        <Group legend="Send" layout="list">
          {has("msg-dynamic") && (
            <Choice type="radio" name="kind" initial onChange={() => setOwn(true)}>
              Your own words
            </Choice>
          )}
          <Choice
            type="radio"
            name="kind"
            initial={!has("msg-dynamic")}
            onChange={() => setOwn(false)}
            detail="The emergency services have the data and the position, can’t talk now, and will send help."
          >
            The standard message, in the vehicle’s language
          </Choice>
        </Group>
      )}
    </FormDialog>
  );
}
