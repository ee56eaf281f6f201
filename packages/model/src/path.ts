/** One step down the model: an element, with its keys if it is a list's entry (`.` for a leaf-list's value). */
export interface Segment {
  readonly name: string;
  readonly keys?: Readonly<Record<string, string | number>>;
}
export type Path = readonly Segment[];

export function tenantPath(name: string): Path {
  return [{ name: 'esc_datamodel' }, { name: 'tenants' }, { name: 'tenant', keys: { name } }];
}

export function deploymentPath(tenant: string, name: string): Path {
  return [...tenantPath(tenant), { name: 'deployments' }, { name: 'deployment', keys: { name } }];
}

/** The path as XPath. */
export function formatPath(path: Path): string {
  return path
    .map(({ name, keys = {} }) => {
      const predicates = Object.entries(keys).map(([key, value]) => `[${key}=${literal(String(value))}]`);
      return `/${name}${predicates.join('')}`;
    })
    .join('');
}

/** XPath 1.0 has no escapes, so text with both kinds of quote has to be pieced together. */
function literal(value: string): string {
  if (!value.includes("'")) return `'${value}'`;
  if (!value.includes('"')) return `"${value}"`;
  return `concat('${value.replaceAll("'", `',"'",'`)}')`;
}
