import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import {
  container,
  escapeXml,
  list,
  parseXml,
  printDeployments,
  printNotification,
  printXml,
  yangModule,
} from '../src/index.ts';

describe('printXml', () => {
  it('repeats arrays, leaves out what is absent, and closes what is empty', () => {
    const value = { n: [0, false], gone: undefined, none: null, nothing: [], box: {}, text: '' };
    expect(printXml('a', value, { namespace: 'urn:x' })).toBe(
      '<a xmlns="urn:x"><n>0</n><n>false</n><box/><text/></a>',
    );
  });

  it('indents elements but not text', () => {
    expect(printXml('a', { b: { c: ' x\n' } }, { indent: true })).toBe(
      '<a>\n  <b>\n    <c> x\n</c>\n  </b>\n</a>',
    );
  });

  it('carries text through a parser, in an element or an attribute', () => {
    const text = ' <a b="c">&amp; \'\r\n\t]]>😀\u0085';
    expect(parseXml(printXml('a', text)).text).toBe(text);
    expect(parseXml(`<a b="${escapeXml(text)}"/>`).attributes[0].value).toBe(text);
  });

  it('replaces what XML cannot hold', () => {
    expect(printXml('a', { 'b><c': '\u0003\uD800\uFFFF', '1st': 1 })).toBe(
      '<a><b__c>\uFFFD\uFFFD\uFFFD</b__c><_st>1</_st></a>',
    );
  });
});

it('prints deployments under their tenants, in the order of the schema', () => {
  const config = {
    vm_group: [{ interfaces: { interface: [{ network: 'lan', nicid: 0 }] }, image: 'i', name: 'fw' }],
    name: 'x',
  };
  const printed = printDeployments([
    { tenant: 'a', config },
    { tenant: 'b', config: { name: 'y' } },
    { tenant: 'a', config: { name: 'z' } },
  ]);
  expect(printed.replace(/\n */g, '')).toBe(
    '<esc_datamodel xmlns="http://www.cisco.com/esc/esc"><tenants><tenant><name>a</name><deployments>' +
      '<deployment><name>x</name><vm_group><name>fw</name><image>i</image>' +
      '<interfaces><interface><nicid>0</nicid><network>lan</network></interface></interfaces></vm_group></deployment>' +
      '<deployment><name>z</name></deployment></deployments></tenant>' +
      '<tenant><name>b</name><deployments><deployment><name>y</name></deployment></deployments></tenant>' +
      '</tenants></esc_datamodel>',
  );
  expect(printDeployments([])).toBe('<esc_datamodel xmlns="http://www.cisco.com/esc/esc"/>');
});

it('prints a notification', () => {
  const escEvent = { status: 'SUCCESS', depname: 'a&b', vm_source: {}, event: { type: 'SERVICE_UPDATED' } };
  expect(
    printNotification('2026-01-02T03:04:05.678+00:00', escEvent),
  ).toBe(`<?xml version="1.0" encoding="UTF-8"?>
<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">
  <eventTime>2026-01-02T03:04:05.678+00:00</eventTime>
  <escEvent xmlns="http://www.cisco.com/esc/esc">
    <status>SUCCESS</status>
    <depname>a&amp;b</depname>
    <vm_source/>
    <event>
      <type>SERVICE_UPDATED</type>
    </event>
  </escEvent>
</notification>`);
});

describe('yangModule', () => {
  const module = yangModule({
    opdata: container({ vm: list(['id'], container({ up: z.boolean().optional(), id: z.string() })) }),
    escEvent: z.object({ vm_source: z.object({ vmid: z.string() }).optional() }),
  }).replace(/\s+/g, ' ');
  const structure = module.replace(/ description "(?:[^"\\]|\\.)*";/g, '');

  it.each([
    'module esc { namespace "http://www.cisco.com/esc/esc";',
    'list interface { key nicid; leaf nicid { type int64 { range "0..127"; } }',
    'leaf network { type string { length "1..1024"; } mandatory true; }',
    'list ip_address_range { key "start end";',
    'leaf-list val { type string; ordered-by user; }',
    'choice source { leaf file { type string { length "1..1024"; } } leaf data { type string; } leaf encrypted_data { type string; } }',
    'rpc recoveryVmAction { input { leaf actionType { type enumeration { enum DO; } mandatory true; }',
    'container opdata { config false; list vm { key id; leaf id { type string; } leaf up { type boolean; } } }',
    'notification escEvent { container vm_source { presence "Optional as a whole.";',
  ])('has %s', (statement) => {
    expect(structure).toContain(statement);
  });

  it('gives meanings, units and defaults', () => {
    expect(module).toMatch(
      /leaf bootup_time \{[^"]*"-1..max"; \} units seconds; default 600; description "How long/,
    );
    expect(module).toMatch(/leaf reboot_time \{.*?If it is left out: 'bootup_time'\."/);
  });

  it('leaves out what Refit refuses', () => {
    expect(module).not.toMatch(/file_locator|images/);
  });

  it('fails on a schema that YANG cannot express', () => {
    expect(() => yangModule({ opdata: z.object({ tags: z.record(z.string(), z.string()) }) })).toThrow(
      'no type',
    );
  });
});
