import { describe, expect, it } from 'vitest';
import { connect, startStub, vmBuild } from './stub.ts';

const nova = (kind: string, message: string) => ({ [kind]: { code: 0, message } });
const neutron = (type: string, message: string) => ({ NeutronError: { type, message, detail: '' } });
const html =
  '<html><head><title>403</title></head><body><h1>403 Forbidden</h1>\nNot yours.<br /></body></html>';

describe('refusals', () => {
  it.each([
    [400, nova('badRequest', 'No such flavor.'), 'No such flavor.', false],
    [403, nova('forbidden', 'Quota exceeded'), 'Quota exceeded.', false],
    [409, nova('conflictingRequest', 'Instance 1 is locked'), 'Instance 1 is locked.', false],
    [409, nova('conflictingRequest', 'Port 1 is still in use.'), 'Port 1 is still in use.', true],
    [409, nova('conflictingRequest', 'It is in task_state x'), 'It is in task_state x.', true],
    [500, nova('computeFault', 'Unexpected API Error.'), 'Unexpected API Error.', true],
    [409, neutron('OverQuota', 'Quota exceeded.'), 'Quota exceeded.', false],
    [409, neutron('IpAddressGenerationFailure', 'No more.'), 'No more.', false],
    [409, neutron('IpAddressAlreadyAllocated', 'Taken.'), 'Taken.', true],
    [409, neutron('SubnetInUse', 'Has ports.'), 'Has ports.', true],
    [503, { error: { code: 503, title: 'x', message: 'Keystone is down' } }, 'Keystone is down.', true],
    [403, html, '403 Forbidden Not yours.', false],
    [400, { message: 'Bad filter.<br /><br />\n', code: '400 Bad Request' }, 'Bad filter.', false],
    [429, '', 'no reason was given.', true],
    [302, '', 'no reason was given.', false],
  ])('reads %i %j', async (status, body, cause, transient) => {
    const stub = await startStub({ 'GET /v2.1/flavors': () => [status, body] });
    const { driver, job } = connect(stub.env);
    await expect(driver.find(job, { kind: 'flavor', name: 'x' })).rejects.toMatchObject({
      message: `Nova could not list flavors (HTTP ${status}): ${cause}`,
      transient,
    });
  });

  it.each([['<html>Sign in</html>'], [{ flavors: [{ id: 1 }] }]])(
    'does not trust the answer %j',
    async (body) => {
      const stub = await startStub({ 'GET /v2.1/flavors': () => [200, body] });
      const { driver, job } = connect(stub.env);
      await expect(driver.find(job, { kind: 'flavor', name: 'x' })).rejects.toThrow(
        `Nova's answer to "list flavors" cannot be read`,
      );
    },
  );

  it('hides the day-0 data that Nova quotes', async () => {
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: [] }],
      'POST /v2.1/servers': ({ body }) => [
        400,
        nova('badRequest', `Value: ${body.server.personality[0].contents}`),
      ],
    });
    const { driver, job } = connect(stub.env);
    const vm = vmBuild({ day0: [{ dst: 'day0', content: Buffer.from('enable secret') }] });
    await expect(driver.ensureVm(job, vm)).rejects.toThrow(
      /create server vm \(HTTP 400\): Value: \[hidden\]\.$/,
    );
  });

  it.each([
    [403, 'Personality file content too long', /day0 3\. .*injected_file_content_bytes/],
    [413, 'Request is too large.', /day0 3\. .*max_request_body_size/],
  ])('gives the cure for a day-0 limit (%i)', async (status, message, cure) => {
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: [] }],
      'POST /v2.1/servers': () => [status, nova('forbidden', message)],
    });
    const { driver, job } = connect(stub.env);
    const vm = vmBuild({ day0: [{ dst: 'day0', content: Buffer.from('abc') }] });
    await expect(driver.ensureVm(job, vm)).rejects.toThrow(cure);
  });
});

describe('paging', () => {
  const link = (href: string, rel = 'next') => ({ rel, href });

  it.each([
    ['flavor', 'GET /v2.1/flavors', (href: string) => ({ flavors_links: [link(href)] })],
    [
      'network',
      'GET /v2.0/networks',
      (href: string) => ({ networks_links: [link('?marker=z', 'previous'), link(href)] }),
    ],
    ['image', 'GET /v2/images', (href: string) => ({ next: href.slice(href.indexOf('/v2')) })],
  ] as const)('reads every page of %ss from the catalog’s address', async (kind, route, more) => {
    const elsewhere = await startStub();
    const item = { name: 'x', status: 'active', description: '', project_id: 'id-of-home', subnets: [] };
    const stub = await startStub({
      [route]: ({ query }) => {
        const id = String(Number(query.get('marker')) + 1);
        return [
          200,
          { [`${kind}s`]: [{ ...item, id }], ...(id < '3' && more(`${elsewhere.url}/v2/x?marker=${id}`)) },
        ];
      },
    });
    const { driver, job } = connect(stub.env);
    expect(await driver.find(job, { kind, name: 'x' })).toEqual(['1', '2', '3']);
    expect(elsewhere.requests).toEqual([]);
  });

  it('ends when the links go round in a circle', async () => {
    const stub = await startStub({
      'GET /v2.1/flavors': () => [200, { flavors: [], flavors_links: [link('?marker=a')] }],
    });
    const { driver, job } = connect(stub.env);
    expect(await driver.find(job, { kind: 'flavor', name: 'x' })).toEqual([]);
  });

  it('may be repeated if the end of a page was deleted meanwhile', async () => {
    const stub = await startStub({
      'GET /v2.1/flavors': ({ query }) =>
        query.has('marker')
          ? [400, nova('badRequest', 'marker [a] not found')]
          : [200, { flavors: [], flavors_links: [link('?marker=a')] }],
    });
    const { driver, job } = connect(stub.env);
    await expect(driver.find(job, { kind: 'flavor', name: 'x' })).rejects.toMatchObject({ transient: true });
  });
});
