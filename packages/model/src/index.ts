export { canonicalIp, canonicalMac } from './canonical.ts';
export { type Action, datamodelSchema, escActions, type Tenant, tenantSchema } from './datamodel.ts';
export * from './diff.ts';
export * from './edit/apply.ts';
export {
  type DeploymentEdit,
  type Edit,
  entriesOf,
  removalEdit,
  removesDeployment,
  replacementEdit,
  scalarOf,
} from './edit/edit.ts';
export * from './edit/tenant.ts';
export * from './limits.ts';
export * from './namespaces.ts';
export { container, leafList, list } from './nodes.ts';
export * from './path.ts';
export * from './print.ts';
export { excerpt, type Problem, problemSchema, UnreadableError } from './problem.ts';
export { type Command, tenantsOfEdit } from './read/command.ts';
export { DEFAULT_TENANT } from './read/envelope.ts';
export { locateProblems } from './read/locate.ts';
export {
  type BodyOptions,
  type DefaultOperation,
  type Reading,
  type ReadOptions,
  readRequest,
} from './read/request.ts';
export * from './schema.ts';
export { decode as decodeBody } from './syntax/decode.ts';
export type { Attribute as XmlAttribute } from './syntax/element.ts';
export * from './syntax/xml.ts';
export { describe as describeSchema, explain, INERT, isInert, type SchemaNode } from './tree.ts';
export * from './velocity.ts';
export { withheld } from './write-only.ts';
export * from './yang.ts';
