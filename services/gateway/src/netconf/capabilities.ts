import { notificationSchema } from '@refit/messages';
import { excerpt, NETCONF_NAMESPACE, printXml, type XmlElement, YANG_MODULE, yangModule } from '@refit/model';
import type { Settings } from '@refit/runtime';
import { protocolError } from './errors.ts';
import { type DataNode, dataTree } from './filter/tree.ts';
import { opdataSchema, systemConfigSchema } from './opdata.ts';
import { child, isBase, required, textOf, XML_DECLARATION } from './rpc.ts';

export const MONITORING_NAMESPACE = 'urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring';
const BASE_10 = 'urn:ietf:params:netconf:base:1.0';
const BASE_11 = 'urn:ietf:params:netconf:base:1.1';
const { name, namespace } = YANG_MODULE;

const PROTOCOL_CAPABILITIES = [
  BASE_10,
  BASE_11,
  ...[
    'writable-running:1.0',
    'rollback-on-error:1.0',
    'validate:1.0',
    'validate:1.1',
    'xpath:1.0',
    'notification:1.0',
    'interleave:1.0',
  ].map((capability) => `urn:ietf:params:netconf:capability:${capability}`),
  // Listed without `?module=`: that announces get-schema, without promising a module that get-schema cannot serve.
  MONITORING_NAMESPACE,
];

function revisionOf({ REFIT_YANG_REVISION }: Settings): string {
  return REFIT_YANG_REVISION ?? YANG_MODULE.revision;
}

function capabilitiesOf(settings: Settings): { capability: string[] } {
  return {
    capability: [...PROTOCOL_CAPABILITIES, `${namespace}?module=${name}&revision=${revisionOf(settings)}`],
  };
}

export function printHello(settings: Settings, sessionId: number): string {
  const hello = { capabilities: capabilitiesOf(settings), 'session-id': sessionId };
  return XML_DECLARATION + printXml('hello', hello, { namespace: NETCONF_NAMESPACE, indent: true });
}

/** Gives true if the session is to use base:1.1. */
export function readHello(hello: XmlElement): boolean {
  if (!isBase(hello, 'hello') || child(hello, 'session-id'))
    throw protocolError('operation-failed', 'A session begins with a hello that has no session-id.');
  const offered = required(hello, 'capabilities').children.map(({ text }) => text.trim().split('?')[0]);
  if (offered.includes(BASE_11)) return true;
  // Older clients give the namespace in place of the capability.
  if (offered.includes(BASE_10) || offered.includes(NETCONF_NAMESPACE)) return false;
  throw protocolError('operation-failed', `The hello must offer ${BASE_10} or ${BASE_11}.`);
}

export function netconfState(settings: Settings): DataNode {
  const schema = {
    identifier: name,
    version: revisionOf(settings),
    format: 'yang',
    namespace,
    location: 'NETCONF',
  };
  const state = { capabilities: capabilitiesOf(settings), schemas: { schema } };
  return dataTree('netconf-state', MONITORING_NAMESPACE, state, {
    schema: ['identifier', 'version', 'format'],
  });
}

export function getSchema(settings: Settings, operation: XmlElement): string {
  const revision = revisionOf(settings);
  const identifier = required(operation, 'identifier').text.trim();
  const version = textOf(operation, 'version') || revision;
  const format = textOf(operation, 'format')?.split(':').at(-1) ?? 'yang';
  if (identifier !== name || version !== revision || format !== 'yang') {
    const asked = excerpt(`${identifier}@${version} as ${format}`, 200);
    throw protocolError(
      'invalid-value',
      `There is no schema ${asked}. The only one is ${name}@${revision} as yang.`,
    );
  }
  const module = yangModule({
    revision,
    opdata: opdataSchema,
    systemConfig: systemConfigSchema,
    escEvent: notificationSchema,
  });
  return printXml('data', module, { namespace: MONITORING_NAMESPACE });
}
