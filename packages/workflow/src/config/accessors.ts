import type { Day0, Deployment, Interface, LifecycleAction, Network, Path, VmGroup } from '@refit/model';

// A configuration is stored as it was written. These give its values, with ESC's defaults for what it leaves out.

export function groupsOf(config: Deployment | undefined): readonly VmGroup[] {
  return config?.vm_group ?? [];
}

export function groupNamed(config: Deployment | undefined, name: string): VmGroup | undefined {
  return config?.vm_group?.find((group) => group.name === name);
}

export function networksOf(config: Deployment | undefined): readonly Network[] {
  return config?.networks?.network ?? [];
}

export function interfacesOf(group: VmGroup | undefined): Interface[] {
  return (group?.interfaces?.interface ?? []).toSorted((a, b) => a.nicid - b.nicid);
}

export function usesNetwork(group: VmGroup, name: string): boolean {
  return interfacesOf(group).some(({ network }) => network === name);
}

/** `encrypted_data` and `encrypted_val` differ only in never being returned, so here they are `data` and `val`. */
export function day0Of(group: VmGroup): readonly Day0[] {
  return (group.config_data?.configuration ?? []).map(({ encrypted_data, ...entry }) => ({
    ...entry,
    ...(encrypted_data !== undefined && { data: encrypted_data }),
    ...(entry.variable && {
      variable: entry.variable.map(({ encrypted_val: val, ...variable }) => ({
        ...variable,
        ...(val && { val }),
      })),
    }),
  }));
}

export function sizeOf({ scaling = {} }: VmGroup): { min: number; max: number } {
  const min = scaling.min_active ?? Math.min(1, scaling.max_active ?? 1);
  return { min, max: scaling.max_active ?? Math.max(min, 1) };
}

export function isMonitored(group: VmGroup): boolean {
  return group.bootup_time !== -1;
}

export function bootMs(group: VmGroup, reboot: boolean): number {
  return 1000 * ((reboot ? group.reboot_time : undefined) ?? group.bootup_time ?? 600);
}

export function recoveryOf(
  group: VmGroup,
): Required<NonNullable<VmGroup['recovery_policy']>> & { waitMs: number } {
  return {
    recovery_type: 'AUTO',
    action_on_recovery: 'REBOOT_THEN_REDEPLOY',
    max_retries: 3,
    ...group.recovery_policy,
    waitMs: 1000 * (group.recovery_wait_time ?? 0),
  };
}

export function propertiesOf({
  properties,
}: Pick<LifecycleAction, 'properties'>): [name: string, value: string][] {
  return (properties?.property ?? []).map(({ name, value = '' }) => [name, value]);
}

export function extensionsOf(config: Deployment | undefined): Record<string, Record<string, string>> {
  const extensions = config?.extensions?.extension ?? [];
  return Object.fromEntries(extensions.map((one) => [one.name, Object.fromEntries(propertiesOf(one))]));
}

export function groupPath(name: string, ...below: readonly (string | Path[number])[]): Path {
  return [
    { name: 'vm_group', keys: { name } },
    ...below.map((step) => (typeof step === 'string' ? { name: step } : step)),
  ];
}

export function interfacePath(group: string, nicid: number, ...below: readonly string[]): Path {
  return groupPath(group, 'interfaces', { name: 'interface', keys: { nicid } }, ...below);
}

export function day0Path(group: string, dst: string, ...below: readonly (string | Path[number])[]): Path {
  return groupPath(group, 'config_data', { name: 'configuration', keys: { dst } }, ...below);
}

export function networkPath(name: string, subnet?: string): Path {
  const path: Path = [{ name: 'networks' }, { name: 'network', keys: { name } }];
  return subnet === undefined ? path : [...path, { name: 'subnet', keys: { name: subnet } }];
}
