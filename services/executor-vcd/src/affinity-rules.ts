import { type Job, VimError } from '@refit/executor';
import type { Owned, PlacementSpec } from '@refit/messages';
import { referenceOf, urn, uuidOf } from './api/references.ts';
import { type Body, body, element, leaf, type Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';
import { namePrefix } from './ownership.ts';
import { findVmByMark, type Vm } from './vapp.ts';
import { type VappLock, withVappLock } from './vapp-lock.ts';

const POLARITY = { affinity: 'Affinity', anti_affinity: 'Anti-Affinity' } as const;

interface Rule {
  readonly id: string;
  readonly href: string;
  readonly name: string;
  readonly mark: string;
  readonly xml: Xml;
}

/** Cloud Director takes no rule of fewer than two VMs, so then there is none. */
export function ensureRule(vdc: Vdc, job: Job, placement: PlacementSpec): Promise<string | undefined> {
  const { mark, name, members } = placement;
  return withVappLock(vdc, job, { mark, id: members[0]?.id }, async (lock) => {
    const vapp = await lock.waitForIdleVapp();
    const vms = members.flatMap((member) => findVmByMark(vapp, member) ?? []);
    const rules = await findRulesByMark(lock, mark);
    const rule = vms.length < 2 ? undefined : rules[0];
    for (const duplicate of rules) if (duplicate !== rule) await deleteRule(lock, duplicate);
    if (vms.length < 2) return undefined;
    if (rule && isAsWanted(rule, placement, vms)) return rule.id;

    await lock.runTask({
      name: 'set rule',
      purpose: `set the affinity rule of the placement "${name}"`,
      method: rule ? 'PUT' : 'POST',
      url: rule?.href ?? (await newRuleHref(vdc)),
      body: ruleBody(job, placement, vms),
    });
    return (rule ?? (await findRulesByMark(lock, mark))[0])?.id;
  });
}

export function removeRule(vdc: Vdc, job: Job, mark: string, onlyId?: string): Promise<void> {
  return withVappLock(vdc, job, { mark }, async (lock) => {
    await lock.waitForIdleVapp();
    for (const rule of await findRulesByMark(lock, mark))
      if (onlyId === undefined || rule.id === onlyId) await deleteRule(lock, rule);
  });
}

export async function ownedRules(vdc: Vdc, job: Job): Promise<Owned[]> {
  return (await readRules(vdc, job)).map(({ id, mark, name }) => ({ kind: 'placement', id, mark, name }));
}

/** A user who may not see rules is shown no link to them, and can have made none. */
async function readRules({ session, href }: Vdc, job: Job): Promise<Rule[]> {
  const url = (await session.read('VDC', href)).link('down', 'vmaffinityrules');
  const all = url ? (await session.read('affinity rules', url)).all('VmAffinityRule') : [];
  const prefix = namePrefix(job);
  return all.flatMap((xml) => {
    const name = xml.text('Name');
    const href = xml.attribute('href');
    const id = urn('vmAffinityRule', uuidOf(href));
    return name.startsWith(prefix) ? { id, href, name, mark: name.slice(prefix.length), xml } : [];
  });
}

async function findRulesByMark({ vdc, job }: VappLock, mark: string): Promise<Rule[]> {
  return (await readRules(vdc, job)).filter((rule) => rule.mark === mark);
}

export async function newRuleHref({ session, href, name }: Vdc): Promise<string> {
  const url = (await session.read('VDC', href)).link('add', 'vmaffinityrule');
  if (url) return url;
  throw new VimError(
    `The VDC "${name}" does not let this user add affinity rules. Grant the right to edit them, or remove the placement policy.`,
  );
}

function isAsWanted({ xml }: Rule, { type, strict }: PlacementSpec, vms: readonly Vm[]): boolean {
  const listed = new Set(xml.all('VmReferences/VmReference').map((vm) => referenceOf(vm).uuid));
  return (
    xml.text('IsEnabled') === 'true' &&
    xml.text('IsMandatory') === String(strict) &&
    xml.text('Polarity') === POLARITY[type] &&
    listed.size === vms.length &&
    vms.every(({ uuid }) => listed.has(uuid))
  );
}

function ruleBody(job: Job, { mark, type, strict }: PlacementSpec, vms: readonly Vm[]): Body {
  return body(
    'vmaffinityrule',
    'VmAffinityRule',
    {},
    leaf('Name', namePrefix(job) + mark),
    leaf('IsEnabled', true),
    leaf('IsMandatory', strict),
    leaf('Polarity', POLARITY[type]),
    element('VmReferences', {}, ...vms.map(({ href }) => element('VmReference', { href }))),
  );
}

function deleteRule(lock: VappLock, { name, href }: Rule): Promise<void> {
  const purpose = `delete the affinity rule "${name}"`;
  return lock.runTask({ name: 'delete rule', purpose, method: 'DELETE', url: href });
}
