import type { Element } from '@xmldom/xmldom';
import { byId, drop, type Named, type Rule, vappOf, vmsOf, withId } from './inventory.ts';
import { bad, checkOrder, child, children, textOf } from './protocol.ts';
import { idIn, type ServerState } from './state.ts';

/** Names need not be unique, and a new rule is listed only once its task has ended. */
export function addRule(server: ServerState, vdc: Named, params: Element) {
  const rule: Rule = withId({ vdc, ...readRule(server, vdc, params) });
  return server.tasks.start({
    operation: 'affinityRuleUpdate',
    owner: rule,
    done: () => server.inventory.rules.push(rule),
  });
}

export function replaceRule(server: ServerState, rule: Rule, params: Element) {
  const wanted = readRule(server, rule.vdc, params);
  return server.tasks.start({
    operation: 'affinityRuleUpdate',
    owner: rule,
    done: () => Object.assign(rule, wanted),
  });
}

export function deleteRule({ tasks, inventory }: ServerState, rule: Rule) {
  return tasks.start({
    operation: 'affinityRuleDelete',
    owner: rule,
    done: () => drop(inventory.rules, rule),
  });
}

function readRule(server: ServerState, vdc: Named, params: Element) {
  checkOrder(params, 'Name IsEnabled IsMandatory Polarity Scope VmReferences');
  const polarity = textOf(params, 'Polarity');
  if (polarity !== 'Affinity' && polarity !== 'Anti-Affinity') throw bad(`Invalid polarity "${polarity}".`);
  const inVdc = vmsOf(server.inventory).filter((vm) => vappOf(server.inventory, vm).vdc === vdc);
  const vms = children(child(params, 'VmReferences'), 'VmReference').map((reference) =>
    byId(inVdc, idIn(server, reference.getAttribute('href'), 'vm')),
  );
  if (vms.length < 2 || new Set(vms).size < vms.length) throw bad('A rule needs two or more different VMs.');
  for (const vm of vms) server.tasks.requireIdle(vappOf(server.inventory, vm));
  return {
    name: textOf(params, 'Name'),
    enabled: textOf(params, 'IsEnabled') === 'true',
    mandatory: textOf(params, 'IsMandatory') === 'true',
    polarity,
    vms,
  };
}
