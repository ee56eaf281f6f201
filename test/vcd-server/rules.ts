import type { Element } from '@xmldom/xmldom';
import { type Cell, idIn } from './cell.ts';
import { byId, drop, identified, type Named, type Rule, vappOf, vmsOf } from './inventory.ts';
import { bad, checkOrder, child, children, textOf } from './protocol.ts';

/** Names need not be unique, and a new rule is listed only once its task has ended. */
export function addRule(cell: Cell, vdc: Named, params: Element) {
  const rule: Rule = identified({ vdc, ...readRule(cell, vdc, params) });
  return cell.tasks.start({
    operation: 'affinityRuleUpdate',
    owner: rule,
    done: () => cell.inventory.rules.push(rule),
  });
}

export function replaceRule(cell: Cell, rule: Rule, params: Element) {
  const wanted = readRule(cell, rule.vdc, params);
  return cell.tasks.start({
    operation: 'affinityRuleUpdate',
    owner: rule,
    done: () => Object.assign(rule, wanted),
  });
}

export function deleteRule({ tasks, inventory }: Cell, rule: Rule) {
  return tasks.start({
    operation: 'affinityRuleDelete',
    owner: rule,
    done: () => drop(inventory.rules, rule),
  });
}

function readRule(cell: Cell, vdc: Named, params: Element) {
  checkOrder(params, 'Name IsEnabled IsMandatory Polarity Scope VmReferences');
  const polarity = textOf(params, 'Polarity');
  if (polarity !== 'Affinity' && polarity !== 'Anti-Affinity') throw bad(`Invalid polarity "${polarity}".`);
  const inVdc = vmsOf(cell.inventory).filter((vm) => vappOf(cell.inventory, vm).vdc === vdc);
  const vms = children(child(params, 'VmReferences'), 'VmReference').map((reference) =>
    byId(inVdc, idIn(cell, reference.getAttribute('href'), 'vm')),
  );
  if (vms.length < 2 || new Set(vms).size < vms.length) throw bad('A rule needs two or more different VMs.');
  for (const vm of vms) cell.tasks.requireIdle(vappOf(cell.inventory, vm));
  return {
    name: textOf(params, 'Name'),
    enabled: textOf(params, 'IsEnabled') === 'true',
    mandatory: textOf(params, 'IsMandatory') === 'true',
    polarity,
    vms,
  };
}
