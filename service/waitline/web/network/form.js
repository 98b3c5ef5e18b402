// The form that describes a network: a fold for each station, then the routes and the customers.

import { button, h } from "../lib/dom.js";
import { modelBinding, state } from "../lib/state.js";
import { classFields } from "../queue/class-fields.js";
import { serversField } from "../queue/form.js";
import { QUEUE } from "../queue/schema.js";
import { distributionFields, objectFields, optionalPart } from "../queue/shape-fields.js";
import { amountField } from "../ui/amount.js";
import { checkbox, disclosure, group, idOf, showErrors, textField } from "../ui/fields.js";
import { exampleField, reportFields } from "../ui/model-fields.js";
import { networkClassFields } from "./class-fields.js";
import { withClasses, withStationAdded, withStationRemoved, withStationRenamed, withoutClasses } from "./edits.js";
import { routeFields } from "./route-fields.js";

/** A station has these as a queue does. */
const RARER = ["capacity", "replicas", "discipline", "balancing", "slowdown", "retry"];
const SERVICE = { ...QUEUE.fields.service, label: "It has a service time of its own" };
const ARRIVAL = {
  ...QUEUE.fields.arrival,
  label: "Customers arrive here from outside",
  example: { type: "exponential", rate: "1/min" },
};

const edit = (change, ...rest) => modelBinding("network").set(change(state.model.network, ...rest), true);

/** Unfold one station alone, and put the keyboard on its name. */
export function showStation(index) {
  document.getElementById("queue").open = true;
  state.model.network.stations.forEach(
    (_, each) => (document.getElementById(`station-${each}`).parentElement.open = each === index),
  );
  document.getElementById(idOf(`network.stations.${index}.name`)).focus();
}

/** Routes follow a station's name as it is typed. A name that is empty or taken would lose them, so it is not stored. */
function nameField(index) {
  const binding = modelBinding(`network.stations.${index}.name`);
  function set(name) {
    const isTaken = state.model.network.stations.some((other, each) => each !== index && other.name === name);
    if (name.trim() && !isTaken) return edit(withStationRenamed, index, name);
    showErrors([{ field: binding.name, message: `give a name of its own; until then it is “${binding.get()}”` }]);
  }
  return textField("Name", { ...binding, set });
}

function stationFields(station, index) {
  const { stations, classes, population } = state.model.network;
  const path = `network.stations.${index}`;
  const unlimit = (wanted) => modelBinding(`${path}.servers`).set(wanted ? "infinite" : 1, true);
  function remove() {
    edit(withStationRemoved, index);
    document.getElementById("add-station").focus();
  }
  const fields = [
    nameField(index),
    serversField(path),
    classes || !station.service
      ? optionalPart(SERVICE, modelBinding(`${path}.service`))
      : distributionFields(SERVICE, `${path}.service`),
    (station.arrival || !(classes || population)) && optionalPart(ARRIVAL, modelBinding(`${path}.arrival`)),
    checkbox("There is a server for everybody", station.servers === "infinite", unlimit, `use-infinite-${index}`),
    disclosure(
      `more-station-${index}`,
      "Room, order, replicas, retries",
      RARER.some((name) => name in station),
      objectFields(QUEUE, path, RARER),
    ),
    stations.length > 1 && h("div.actions", button("Remove this station", remove, ".link")),
  ];
  return disclosure(`station-${index}`, station.name, false, group(path, `Station ${index + 1}`, fields));
}

function customerFields({ classes }) {
  const population = modelBinding("network.population");
  // Stations offer arrivals only while there is no population.
  const set = (value) => population.set(value, value === undefined || population.get() === undefined);
  return [
    !classes &&
      amountField("Population of a closed network", { ...population, set }, { placeholder: "None: it is open" }),
    checkbox(
      "There are classes of customers",
      Boolean(classes),
      (wanted) => edit(wanted ? withClasses : withoutClasses),
      "use-classes",
    ),
    classes && classFields("network.classes", networkClassFields),
  ];
}

export function networkForm() {
  const { network } = state.model;
  function add() {
    edit(withStationAdded);
    showStation(network.stations.length);
  }
  return group(
    "network",
    "Network",
    exampleField(),
    network.stations.map(stationFields),
    h("div.group", button("Add a station", add, "", { id: "add-station" })),
    disclosure("more-routes", "Routes", false, routeFields("network.routing")),
    disclosure(
      "more-customers",
      "Population and classes",
      Boolean(network.classes || network.population),
      customerFields(network),
    ),
    reportFields(),
  );
}
