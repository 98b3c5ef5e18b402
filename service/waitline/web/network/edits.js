// Changes to a network that reach further than one field. Each gives a new network.

import { unusedName } from "../lib/format.js";
import { rounded } from "../lib/units.js";

export const shareOf = (route) => route.probability ?? 1;

/** With the network's routes, and each class's own, changed alike. */
function withRoutes(network, change) {
  const classes = network.classes?.map((each) => (each.routing ? { ...each, routing: change(each.routing) } : each));
  return { ...network, routing: change(network.routing ?? []), ...(classes && { classes }) };
}

/** With the stations that classes name changed by `rename`, which gives undefined for one that is gone. */
function withClassStations(network, rename) {
  const changed = ({ entry, service = {}, ...rest }) => {
    const times = Object.entries(service)
      .map(([name, time]) => [rename(name), time])
      .filter(([name]) => name);
    return {
      ...rest,
      ...(rename(entry) && { entry: rename(entry) }),
      ...(times.length > 0 && { service: Object.fromEntries(times) }),
    };
  };
  return network.classes ? { ...network, classes: network.classes.map(changed) } : network;
}

export function withStationRenamed(network, index, name) {
  const rename = (each) => (each === network.stations[index].name ? name : each);
  const stations = network.stations.with(index, { ...network.stations[index], name });
  const renamed = (routes) => routes.map((route) => ({ ...route, from: rename(route.from), to: rename(route.to) }));
  return withClassStations(withRoutes({ ...network, stations }, renamed), rename);
}

/** A copy of the last station, through which all go on their way out of that one. */
export function withStationAdded(network) {
  const { name: last, service = { type: "exponential", mean: 1 }, servers = 1 } = network.stations.at(-1);
  const name = unusedName(
    "Station",
    network.stations.map((each) => each.name),
  );
  const stations = [...network.stations, { name, service: structuredClone(service), servers }];
  const through = (routes) => [
    ...routes.map((route) => (route.from === last ? { ...route, from: name } : route)),
    { from: last, to: name },
  ];
  return withRoutes({ ...network, stations }, through);
}

/** Routes that lead past a station, straight to where customers went after it. */
function bypassing(routes, gone) {
  const returning = routes.filter(({ from, to }) => from === gone && to === gone).map(shareOf)[0] ?? 0;
  const onward = routes.filter(({ from, to }) => from === gone && to !== gone);
  const direct = routes
    .filter(({ from }) => from !== gone)
    .flatMap((route) => {
      const past = (next) => ({
        from: route.from,
        to: next.to,
        probability: (shareOf(route) * shareOf(next)) / (1 - returning),
      });
      return route.to === gone ? onward.map(past) : [route];
    });
  return [...Map.groupBy(direct, ({ from, to }) => JSON.stringify([from, to])).values()].map((alike) => ({
    ...alike[0],
    probability: rounded(
      alike.reduce((sum, route) => sum + shareOf(route), 0),
      12,
    ),
  }));
}

/** If no other station has arrivals, the first one left gets this one's. */
export function withStationRemoved(network, index) {
  const { name, arrival } = network.stations[index];
  const stations = network.stations.toSpliced(index, 1);
  if (arrival && !stations.some((each) => each.arrival)) stations[0] = { ...stations[0], arrival };
  const bypassed = withRoutes({ ...network, stations }, (routes) => bypassing(routes, name));
  return withClassStations(bypassed, (each) => (each === name ? undefined : each));
}

/** The arrivals at each station, or the population, become a class. */
export function withClasses({ stations, population, ...rest }) {
  const entries = stations.filter(({ arrival }) => arrival).map(({ name, arrival }) => ({ arrival, entry: name }));
  const sources = entries.length > 0 ? entries : [{ population: population ?? 1 }];
  const classes = sources.map((source, index) => ({ name: `Class ${index + 1}`, ...source }));
  return { stations: stations.map(({ arrival, ...station }) => station), ...rest, classes };
}

/** The first class becomes all customers. */
export function withoutClasses({ stations, routing, classes }) {
  const { arrival, population, entry = stations[0].name, service = {}, routing: own } = classes[0];
  const times = new Map(Object.entries(service));
  const plain = stations.map(({ discipline, ...station }) => ({
    ...station,
    service: times.get(station.name) ?? station.service ?? { type: "exponential", mean: 1 },
    ...(discipline && !discipline.endsWith("priority") && { discipline }),
    ...(arrival && station.name === entry && { arrival }),
  }));
  return { stations: plain, routing: own ?? routing ?? [], ...(population && { population }) };
}
