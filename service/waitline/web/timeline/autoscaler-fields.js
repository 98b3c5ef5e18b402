// These fields edit an autoscaler, which sets the servers in place of the intervals.

import { asPercentage, fieldsBinding, modelBinding, switchTo, toggle } from "../lib/bindings.js";
import { h } from "../lib/dom.js";
import { amountField } from "../ui/amount.js";
import { checkbox, group, selectField } from "../ui/fields.js";

const AIMS = [
  ["target_utilization", "A share of the servers busy"],
  ["target_in_system", "A number inside for each server"],
];
const USUAL_TARGETS = { target_utilization: 0.7, target_in_system: 1 };

const SETTINGS = {
  period: { label: "It decides every", kind: "time" },
  min_servers: { label: "Fewest servers", placeholder: "1" },
  max_servers: { label: "Most servers", placeholder: "Unlimited" },
  startup_delay: { label: "A server starts in", kind: "time", placeholder: "0" },
  scale_down_delay: { label: "It scales down after", kind: "time", placeholder: "0" },
  tolerance: { label: "Tolerance", kind: "share", placeholder: "0" },
};

function settingField(name, options) {
  const binding = modelBinding(`autoscaler.${name}`);
  return amountField(options.label, options.kind === "share" ? asPercentage(binding) : binding, options);
}

function settings(binding) {
  const aim = "target_in_system" in binding.get() ? "target_in_system" : "target_utilization";
  const target = fieldsBinding("autoscaler", Object.keys(USUAL_TARGETS));
  const choose = (to) => switchTo(target, { from: aim, to, convert: () => ({ [to]: USUAL_TARGETS[to] }) });
  return [
    selectField("It aims for", { name: "autoscaler.aim", choices: AIMS, get: () => aim, set: choose }),
    h(
      "div.pair",
      settingField(aim, { label: "Target", kind: aim === "target_utilization" ? "share" : "number" }),
      Object.entries(SETTINGS).map(([name, options]) => settingField(name, options)),
    ),
  ];
}

export function autoscalerFields() {
  const binding = modelBinding("autoscaler");
  const onToggle = (wanted) =>
    toggle(binding, wanted, () => (wanted ? { period: "1min", target_utilization: 0.7 } : undefined));
  return group(
    "autoscaler",
    "Autoscaler",
    checkbox("An autoscaler sets the servers", Boolean(binding.get()), onToggle, "use-autoscaler"),
    binding.get() && settings(binding),
  );
}
