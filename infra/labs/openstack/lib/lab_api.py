"""A minimal OpenStack client for the seeding and timing scripts."""
import os
import time

import requests

PREFIX = {'image': '/v2', 'network': '/v2.0'}


class Cloud:
    def __init__(self, url=None, user=None, password=None):
        """Log in to the project named after the user; the defaults come from `openstack-lab env`."""
        self.http = requests.Session()
        self.http.trust_env = False  # no proxies
        self.http.mount('http://', requests.adapters.HTTPAdapter(pool_maxsize=64))
        who = {'name': user or os.environ['OS_USERNAME'], 'domain': {'id': 'default'}}
        secret = {'password': password or os.environ['OS_PASSWORD']}
        reply = self.http.post((url or os.environ['OS_AUTH_URL']) + '/auth/tokens', json={'auth': {
            'identity': {'methods': ['password'], 'password': {'user': who | secret}},
            'scope': {'project': who}}})
        reply.raise_for_status()
        self.http.headers['X-Auth-Token'] = reply.headers['X-Subject-Token']
        token = reply.json()['token']
        self.project = token['project']['id']
        self.urls = {s['type']: e['url'] + PREFIX.get(s['type'], '')
                     for s in token['catalog'] for e in s['endpoints'] if e['interface'] == 'public'}

    def raw(self, method, target, body=None, version=None, headers=None, **options):
        """TARGET is a service type and a path, such as 'compute/servers'."""
        service, _, path = target.partition('/')
        if version:
            headers = {'OpenStack-API-Version': f'{service} {version}'}
        return self.http.request(method, f'{self.urls[service]}/{path}', json=body,
                                 headers=headers, timeout=180, **options)

    def __call__(self, method, target, body=None, **options):
        reply = self.raw(method, target, body, **options)
        if not reply.ok:
            raise RuntimeError(f'{method} {target}: {reply.status_code} {reply.text}')
        return reply.json() if reply.content and 'json' in reply.headers['Content-Type'] else None

    def create(self, target, version=None, **fields):
        kind = target.rsplit('/')[-1].removeprefix('os-').replace('-', '_')[:-1]
        return self('POST', target, {kind: fields}, version=version)[kind]


def until(check, every=0.25, timeout=300):
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(every)
    return result
