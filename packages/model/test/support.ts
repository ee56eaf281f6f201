import { expect } from 'vitest';
import { applyEdit, type Deployment, type ReadOptions, readRequest } from '../src/index.ts';

export const BASE = "/esc_datamodel/tenants/tenant[name='admin']/deployments/deployment[name='edge']";

/** A bare deployment named `edge`. */
export const edge = (content = '') => `<deployment><name>edge</name>${content}</deployment>`;
export const group = (content = '', name = 'fw') => `<vm_group><name>${name}</name>${content}</vm_group>`;
export const inGroup = (content: string) => edge(group(content));
export const day0 = (content: string) =>
  inGroup(
    `<image>i</image><config_data><configuration><dst>boot</dst>${content}</configuration></config_data>`,
  );
export const datamodel = (deployments: string, attributes = '') =>
  `<esc_datamodel${attributes}><tenants><tenant><name>admin</name><deployments>${deployments}</deployments></tenant></tenants></esc_datamodel>`;

type Body = string | Uint8Array | object;
const serialised = (body: Body) =>
  typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body);

export function accepted(body: Body, options?: ReadOptions) {
  const reading = readRequest(serialised(body), options);
  if (!reading.ok) return expect.fail(JSON.stringify(reading.problems));
  return reading;
}

export function refusal(body: Body, options?: ReadOptions) {
  const reading = readRequest(serialised(body), options);
  if (reading.ok) return expect.fail(`accepted as ${JSON.stringify(reading.command)}`);
  return reading.problems;
}

/** The request's one edit, as it comes back from storage. */
export function editOf(body: Body, options?: ReadOptions) {
  const { command } = accepted(body, options);
  expect(command.edits).toHaveLength(1);
  return JSON.parse(JSON.stringify(command.edits[0]));
}

export function frozen<Value>(value: Value): Value {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

/** The configuration after a request that must succeed. */
export function after(current: Deployment | undefined, body: Body, options?: ReadOptions) {
  const { config, problems } = applyEdit(frozen(current), editOf(body, options));
  expect(problems).toEqual([]);
  return config;
}

export const configOf = (body: Body, options?: ReadOptions) => after(undefined, body, options);
