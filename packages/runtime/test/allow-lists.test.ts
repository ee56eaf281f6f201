import { describe, expect, test } from 'vitest';
import { checkAddresses } from '../src/allow-list/urls.ts';
import { addressAllowed, checkUrl, NotAllowed, parseConfig } from '../src/index.ts';

const SETTING = 'allow.day0_urls';

describe('addressAllowed', () => {
  test.each([
    ['192.0.2.0/24', '192.0.2.255', true],
    ['192.0.2.0/24', '192.0.3.0', false],
    ['192.0.2.9/24', '192.0.2.1', true],
    ['192.0.2.0/24', '::ffff:192.0.2.1', true],
    ['192.0.2.0/24', '0:0:0:0:0:FFFF:C000:0201', true],
    ['192.0.2.0/24', '::192.0.2.1', false],
    ['::ffff:192.0.2.0/120', '192.0.2.1', true],
    ['::ffff:192.0.2.0/120', '192.0.3.1', false],
    ['2001:db8::/32', '2001:0DB8:0::1', true],
    ['2001:db8::/32', '2001:db9::1', false],
    ['::/0', '::ffff:127.0.0.1', false],
    ['::/0', '127.0.0.1', false],
    ['0.0.0.0/0', '::1', false],
    ['192.0.2.0/33', '192.0.2.0', false],
  ])('%s holds %s: %s', (cidr, address, held) => {
    expect(addressAllowed([cidr], address)).toBe(held);
  });

  test.each([
    '127.1',
    '010.0.0.1',
    '0x7f.0.0.1',
    '2130706433',
    ' 192.0.2.1',
    '192.0.2.1\n',
    'fe80::1%eth0',
    '-f',
    'localhost',
    '',
  ])('admits %j to no network', (address) =>
    expect(addressAllowed(['0.0.0.0/0', '::/0'], address)).toBe(false),
  );

  test('an empty list admits nothing', () => expect(addressAllowed([], '192.0.2.1')).toBe(false));
});

describe('checkUrl', () => {
  const allow = ['https://files.example/vnf/', 'http://whole.example:8080', 'http://[2001:db8::1]/a'];

  test.each([
    'https://files.example/vnf',
    'HTTPS://FILES.example:443/vnf/a.txt?v=1',
    'https://files.example/%76nf/a..b/%zz',
    'https://files.example/other/../vnf/group%2Fproject',
    'https://user:secret@files.example/vnf/a',
    'http://whole.example:8080/..%2fanything',
    'http://[2001:db8:0::1]/a/b',
  ])('admits %s', (url) => expect(checkUrl(allow, SETTING, url)).toEqual(new URL(url)));

  test.each([
    'https://files.example/vnf-private/a',
    'https://files.example/VNF/a',
    'https://files.example/',
    'https://files.example/vnf/../secret',
    'https://files.example/vnf/%2e%2E/secret',
    'https://files.example/vnf\\..\\secret',
    'https://files.example/vnf/..%2Fsecret',
    'https://files.example/vnf/..%5csecret',
    'https://files.example/vnf/%252e%252e/secret',
    'https://files.example/vnf/..;/secret',
    'https://files.example/vnf%2f../secret',
    'http://files.example/vnf/a',
    'https://files.example:8443/vnf/a',
    'https://files.example.other.example/vnf/a',
    'https://files.example@other.example/vnf/a',
    'blob:https://files.example/vnf/a',
    'file:///vnf/a',
    'files.example/vnf/a',
  ])('refuses %s, and names the setting', (url) => {
    expect(() => checkUrl(allow, SETTING, url)).toThrow(NotAllowed);
    expect(() => checkUrl(allow, SETTING, url)).toThrow(SETTING);
  });

  test.each(['127.0.0.2', '127.2', '0x7f000002', '2130706434', '0177.0.0.2', '[::ffff:127.0.0.2]'])(
    'judges the host %s as the address that it is',
    (host) => {
      expect(() => checkUrl(['127.0.0.1/32'], SETTING, `http://${host}/`)).toThrow(NotAllowed);
      expect(checkUrl(['127.0.0.2/32'], SETTING, `http://${host}/`)).toBeInstanceOf(URL);
    },
  );

  test.each([
    'http://user:secret@other.example/a?token=secret#secret',
    'http://user:secret@[/',
    'ftp://user:secret@a/',
  ])('keeps the secrets of %s out of its refusal', (url) =>
    expect(() => checkUrl([], SETTING, url)).toThrow(
      expect.objectContaining({ message: expect.not.stringMatching(/user|secret/) }),
    ),
  );
});

describe('the addresses of a name', () => {
  const usable = (allow: string[], url: string, ...addresses: string[]) =>
    checkAddresses(
      allow,
      SETTING,
      new URL(url),
      addresses.map((address) => ({ address })),
    ).map(({ address }) => address);
  const NAME = 'http://files.example';

  test.each([
    '127.0.0.1',
    '169.254.0.1',
    '0.0.0.0',
    '0.1.2.3',
    '::1',
    '::',
    'fe80::1',
    'fe80::1%lo',
    '::ffff:169.254.0.1',
  ])('a prefix does not admit %s', (address) => {
    expect(() => usable([NAME], NAME, address)).toThrow(/adds its CIDR to allow\.day0_urls/);
    expect(usable([NAME], NAME, address, '192.0.2.1')).toEqual(['192.0.2.1']);
  });

  test('localhost may be local, and so may what a CIDR covers', () => {
    expect(usable(['http://localhost'], 'http://localhost', '::1')).toEqual(['::1']);
    expect(usable([NAME, '127.0.0.0/8'], NAME, '::1', '127.0.0.1')).toEqual(['127.0.0.1']);
  });

  test('with no prefix, only a CIDR admits an address', () => {
    expect(usable(['192.0.2.0/24'], NAME, '198.51.100.1', '192.0.2.1')).toEqual(['192.0.2.1']);
    expect(() => usable(['192.0.2.0/24'], 'http://localhost', '127.0.0.1')).toThrow(NotAllowed);
  });
});

describe('the configuration', () => {
  test('starts with empty lists, and takes prefixes and CIDRs', () => {
    expect(parseConfig({}).allow).toEqual({
      day0_urls: [],
      day0_folders: [],
      script_folders: [],
      callbacks: [],
    });
    const callbacks = [
      'https://hooks.example',
      'http://hooks.example:81/a/',
      '192.0.2.0/24',
      '2001:db8::/32',
    ];
    expect(parseConfig({ allow: { callbacks } }).allow.callbacks).toEqual(callbacks);
  });

  test.each([
    '192.0.2.1',
    'hooks.example',
    '*',
    'https://*.example',
    'https://u:p@hooks.example',
    'https://hooks.example/?a',
    '10/8',
  ])('refuses the entry %s', (entry) =>
    expect(() => parseConfig({ allow: { callbacks: [entry] } })).toThrow(/allow\.callbacks\.0: give a CIDR/),
  );
});
