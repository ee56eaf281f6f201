import { requestSchema } from '../datamodel.ts';
import { type Edit, type EditItem, scalarOf } from '../edit/edit.ts';
import { REQUEST_LIMITS } from '../limits.ts';
import { type Problem, UnreadableError } from '../problem.ts';
import { decode } from '../syntax/decode.ts';
import { type Element, Source } from '../syntax/element.ts';
import { parseJson } from '../syntax/json.ts';
import { parseXml } from '../syntax/xml.ts';
import { parseYaml } from '../syntax/yaml.ts';
import { describe, type SchemaNode } from '../tree.ts';
import { type Command, isAction, toAction } from './command.ts';
import { splitByDeployment } from './deployments.ts';
import { Diagnostics, inDocumentOrder } from './diagnostics.ts';
import { readChildren } from './elements.ts';
import { isEnvelope, unwrap } from './envelope.ts';

export type DefaultOperation = 'merge' | 'replace' | 'none';

export interface ReadOptions {
  /** Its charset counts, and whether it names YAML. Otherwise the content shows the format. */
  contentType?: string;
  /** Applies from each deployment down, unless an `edit-config` in the body has its own. */
  defaultOperation?: DefaultOperation;
  maxBytes?: number;
  /** A tenant that is deleted whole counts as one. */
  maxDeployments?: number;
}

/** What an `edit-config` in the body asks for with `test-only` or `rollback-on-error`, as the request's options. */
export interface BodyOptions {
  dry_run?: true;
  on_failure?: 'rollback';
}

export type Reading =
  | { ok: true; command: Command; warnings: Problem[]; options?: BodyOptions }
  | { ok: false; problems: Problem[] };

export const requestNode: SchemaNode = describe('a request', requestSchema);

/** Reads a request in any of the forms that users send. It never throws. */
export function readRequest(body: Uint8Array | string, options: ReadOptions = {}): Reading {
  const diagnostics = new Diagnostics();
  try {
    const request = readChildren(requestNode, unwrap(parse(body, options), diagnostics), [], diagnostics);
    const defaultOperation = (parameter(request, 'default-operation') ??
      options.defaultOperation) as DefaultOperation;
    const command =
      diagnostics.problems.length === 0 && toCommand(request, defaultOperation ?? 'merge', diagnostics);
    if (command) checkSize(command, options, diagnostics);
    if (command && diagnostics.problems.length === 0) {
      return { ok: true, command, warnings: inDocumentOrder(diagnostics.warnings), ...bodyOptions(request) };
    }
  } catch (error) {
    const cause =
      error instanceof UnreadableError
        ? error
        : new UnreadableError(
            'malformed-message',
            'The request cannot be read. Check that it is well-formed XML, JSON or YAML.',
          );
    diagnostics.problems.push(cause.problem);
  }
  return { ok: false, problems: inDocumentOrder(diagnostics.problems) };
}

export function parse(
  body: Uint8Array | string,
  { contentType, maxBytes = REQUEST_LIMITS.bytes }: ReadOptions,
): Element {
  // The console reads requests too, and a browser has no Buffer.
  const size = (typeof body === 'string' ? new TextEncoder().encode(body) : body).length;
  if (size > maxBytes) {
    const advice = 'Split it, or give large day-0 text as a file.';
    throw new UnreadableError(
      'too-big',
      `The request has ${size} bytes, and the limit is ${maxBytes}. ${advice}`,
    );
  }
  const text = typeof body === 'string' ? body : decode(body, contentType);
  const first = /\S/.exec(text)?.[0];
  if (first === '<') return parseXml(text);
  if (first && (/yaml/i.test(contentType ?? '') || looksLikeYaml(text))) return parseYaml(text);
  if (first === '{' || first === '[') return parseJson(text);

  const source = new Source(text);
  const cause = first ? 'The request is neither XML nor JSON' : 'The request is empty';
  throw source.malformed(
    Math.max(source.text.search(/\S/), 0),
    `${cause}. Send a document that begins with "<" or "{", or YAML that begins with "esc_datamodel:".`,
  );
}

/** Almost any text is YAML of some kind, so it counts only if it begins as a request does. */
function looksLikeYaml(text: string): boolean {
  const line = /^[ \t\uFEFF]*([^\s#].{0,80})/m.exec(text)?.[1] ?? '';
  const key = /^["']?(?:esc:)?([\w-]+)["']?\s*:/.exec(line)?.[1]?.toLowerCase() ?? '';
  return /^(---|%YAML)/.test(line) || requestNode.childByName.has(key) || isEnvelope(key);
}

function toCommand(
  request: Edit,
  defaultOperation: DefaultOperation,
  diagnostics: Diagnostics,
): Command | undefined {
  const asked = requestNode.children.filter(
    (node) => node.name in request && (isAction(node) || node.name === 'esc_datamodel'),
  );
  const [node, another] = asked;
  if (!node) {
    const message = 'The request asks for nothing. Send an esc_datamodel, a deployment or an action.';
    diagnostics.refuse([], undefined, 'missing-element', message);
    return undefined;
  }
  if (another) {
    const message = `The request holds both ${node.name} and ${another.name}. Send each by itself.`;
    diagnostics.refuse([{ name: another.name }], undefined, 'operation-not-supported', message);
    return undefined;
  }
  const content = request[node.name] as Edit;
  return isAction(node)
    ? toAction(node, content, diagnostics)
    : splitByDeployment(content, defaultOperation, diagnostics);
}

function checkSize(
  command: Command,
  { maxDeployments = Infinity }: ReadOptions,
  diagnostics: Diagnostics,
): void {
  if (command.kind !== 'edit') return;
  const { edits, deletedTenants, tenantEdits = [] } = command;
  const deployments = edits.length + deletedTenants.length;
  const [count, what] =
    tenantEdits.length > deployments ? [tenantEdits.length, 'tenants'] : [deployments, 'deployments'];
  if (count <= maxDeployments) return;
  const message = `The request names ${count} ${what}, and the limit is ${maxDeployments}. Split it, or raise limits.deployments_per_request.`;
  diagnostics.refuse([{ name: 'esc_datamodel' }, { name: 'tenants' }], undefined, 'too-big', message);
}

function parameter(request: Edit, name: string): unknown {
  return scalarOf(request[name] as EditItem);
}

function bodyOptions(request: Edit): { options?: BodyOptions } {
  const options: BodyOptions = {};
  if (parameter(request, 'test-option') === 'test-only') options.dry_run = true;
  if (parameter(request, 'error-option') === 'rollback-on-error') options.on_failure = 'rollback';
  return Object.keys(options).length > 0 ? { options } : {};
}
