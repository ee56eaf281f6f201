import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import type { DeploymentRef } from '@refit/messages';
import { type Problem, type Reading, readRequest } from '@refit/model';
import { messageOf, SetupError } from '@refit/runtime';
import { showProblems } from '../show/results.ts';
import { printNote } from '../show/text.ts';

const REQUEST_FILE = /\.(xml|json|ya?ml)$/i;

/** A request's body. It stays bytes, because the server detects the encoding. */
export interface Body {
  readonly bytes: Buffer;
  readonly contentType?: string;
  readonly replace?: boolean;
  /** It was put together here, so its line numbers mean nothing to the user. */
  readonly generated?: boolean;
}

export function jsonBody(content: object): Body {
  return { bytes: Buffer.from(JSON.stringify(content)), generated: true };
}

/** The JSON form of a request that holds these deployments' configurations or edits, and these tenants' own leaves. */
export function documentOf(
  deployments: readonly { tenant: string; content: object }[],
  tenants: ReadonlyMap<string, object> = new Map(),
): { esc_datamodel: object } {
  const names = new Set([...tenants.keys(), ...deployments.map(({ tenant }) => tenant)]);
  const tenant = [...names].map((name) => {
    const deployment = deployments.filter((one) => one.tenant === name).map(({ content }) => content);
    return { name, ...tenants.get(name), ...(deployment.length > 0 && { deployments: { deployment } }) };
  });
  return { esc_datamodel: { tenants: { tenant } } };
}

/** Reads files, the files below folders, and standard input for `-`, as one request. */
export async function readFiles(paths: readonly string[], replace = false): Promise<Body> {
  const files = new Map<string, string>();
  for (const path of paths) {
    const found = path === '-' ? [path] : await filesAt(path);
    if (found.length === 0) throw new SetupError(`${path} holds no .xml, .json, .yaml or .yml file.`);
    for (const file of found) files.set(await realpath(file).catch(() => file), file);
  }
  const bodies = new Map<string, Body>();
  for (const file of files.values()) {
    const bytes = await orExplain(file, file === '-' ? buffer(process.stdin) : readFile(file));
    bodies.set(file, {
      bytes,
      replace,
      contentType: /\.ya?ml$/i.test(file) ? 'application/yaml' : undefined,
    });
  }
  const [only, another] = bodies.values();
  return only && !another ? only : combine(bodies);
}

/** The deployments that an edit names. None if it cannot be read; the server then says why. */
export function deploymentsIn(body: Body): DeploymentRef[] {
  const reading = read(body);
  return reading.ok && reading.command.kind === 'edit' ? reading.command.edits : [];
}

async function orExplain<T>(path: string, attempt: Promise<T>): Promise<T> {
  try {
    return await attempt;
  } catch (thrown) {
    throw new SetupError(`${path} cannot be read: ${messageOf(thrown)}`);
  }
}

/** Below a folder it passes over hidden entries, such as .git, and links to folders, which may form a loop. */
async function filesAt(path: string): Promise<string[]> {
  if (!(await orExplain(path, stat(path))).isDirectory()) return [path];
  const entries = await orExplain(path, readdir(path, { withFileTypes: true }));
  const found: string[] = [];
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (entry.name.startsWith('.')) continue;
    if (entry.isDirectory()) found.push(...(await filesAt(join(path, entry.name))));
    else if (REQUEST_FILE.test(entry.name)) found.push(join(path, entry.name));
  }
  return found;
}

function read({ bytes, contentType, replace }: Body): Reading {
  return readRequest(bytes, {
    contentType,
    defaultOperation: replace ? 'replace' : 'merge',
    maxBytes: Infinity,
  });
}

/** Each file is read here, so that a problem is reported with its file and line, and before anything is sent. */
function combine(bodies: ReadonlyMap<string, Body>): Body {
  const owners = new Map<string, string>();
  const deployments: { tenant: string; content: object }[] = [];
  const tenants = new Map<string, object>();
  let failed = false;
  for (const [file, body] of bodies) {
    const reading = read(body);
    const problems = reading.ok ? whyNotCombined(reading) : [...reading.problems];
    const claim = (key: string, what: string): void => {
      const message = `${what} is also in ${owners.get(key)}. Keep it in one file, or send the files one by one.`;
      if (owners.has(key)) problems.push({ path: '/', message });
      owners.set(key, file);
    };
    const { edits = [], tenantEdits = [] } =
      reading.ok && reading.command.kind === 'edit' ? reading.command : {};
    for (const { tenant, name, edit } of edits) {
      claim(JSON.stringify([tenant, name]), `${tenant}/${name}`);
      deployments.push({ tenant, content: edit });
    }
    for (const { name, edit } of tenantEdits) {
      if (isDeepStrictEqual(tenants.get(name), edit)) continue;
      claim(JSON.stringify([name]), `The description of the tenant ${name}`);
      tenants.set(name, edit);
    }
    printNote(...showProblems('warning', reading.ok ? reading.warnings : [], file));
    printNote(...showProblems('error', problems, file));
    failed ||= problems.length > 0;
  }
  if (failed) throw new SetupError('Nothing was sent.');
  return jsonBody(documentOf(deployments, tenants));
}

function whyNotCombined({ command, options }: Reading & { ok: true }): Problem[] {
  const plain =
    command.kind === 'edit' &&
    command.deletedTenants.length === 0 &&
    command.edits.every(({ edit }) => edit['@operation'] !== 'none') &&
    (command.tenantEdits ?? []).every(({ edit }) => edit['@operation'] === 'merge') &&
    !options;
  const message = 'Only plain edits can be sent together. Send this file by itself.';
  return plain ? [] : [{ path: '/', message }];
}
