import { SituationMap } from "../map/SituationMap";
import { may, me } from "../state/session";
import { Contained } from "../ui/Panel";
import { Await } from "../ui/states";
import { Actions } from "./Actions";
import { CallPanel } from "./CallPanel";
import { Hazards } from "./Hazards";
import { Header } from "./Header";
import { isActionable } from "./parties";
import { PsapPanel } from "./PsapPanel";
import { Record } from "./Record";
import { useCase } from "./useCase";
import { VehiclePanel } from "./VehiclePanel";

export function CaseScreen({ id }: { id: string }) {
  return (
    <div class="case">
      <Await what="the case" loaded={useCase(id)}>
        {(c) => {
          const view = { c, actionable: isActionable(c, me.value, may("supervisor")) };
          return (
            <>
              <Header {...view} />
              <Contained>
                <Hazards c={c} />
              </Contained>
              <div class="columns">
                <div class="column">
                  <SituationMap c={c} />
                  <VehiclePanel c={c} />
                </div>
                <div class="column">
                  <CallPanel {...view} />
                  <PsapPanel {...view} />
                </div>
                <div class="column">
                  <Actions {...view} />
                  <Record {...view} />
                </div>
              </div>
            </>
          );
        }}
      </Await>
    </div>
  );
}
