import { type CloudSettings, usesApplicationCredential } from '../settings/settings.ts';

type Reference = { id: string } | { name: string; domain?: Reference };

const PROJECT_ID = /^[\da-f]{32}$|^[\da-f-]{36}$/;

/** The login requests to try, in order. There may be two, because a project's name can look like an id. */
export function loginRequests(settings: CloudSettings, project: string | undefined): object[] {
  if (usesApplicationCredential(settings)) {
    const { application_credential_id: id, application_credential_name: name } = settings;
    const credential = {
      ...(id ? { id } : { name, user: userOf(settings) }),
      secret: settings.application_credential_secret,
    };
    return [{ identity: { methods: ['application_credential'], application_credential: credential } }];
  }
  const identity = {
    methods: ['password'],
    password: { user: { ...userOf(settings), password: settings.password } },
  };
  const scopes = projectsOf(settings, project);
  // With no scope, Keystone takes the user's default project.
  return scopes.length === 0
    ? [{ identity }]
    : scopes.map((scope) => ({ identity, scope: { project: scope } }));
}

function projectsOf(settings: CloudSettings, project: string | undefined): Reference[] {
  const domain = domainOf(settings.project_domain_id, settings.project_domain_name) ?? userDomain(settings);
  const id = settings.project_id ?? settings.tenant_id;
  const name = settings.project_name ?? settings.tenant_name;
  if (project === undefined || project === id || project === name) {
    if (id) return [{ id }];
    return name ? [{ name, domain }] : [];
  }
  return [...(PROJECT_ID.test(project) ? [{ id: project }] : []), { name: project, domain }];
}

function userOf(settings: CloudSettings): Reference {
  const { user_id: id, username: name = '' } = settings;
  return id ? { id } : { name, domain: userDomain(settings) };
}

function userDomain(settings: CloudSettings): Reference {
  return (
    domainOf(settings.user_domain_id, settings.user_domain_name) ??
    domainOf(settings.domain_id, settings.domain_name) ?? { id: 'default' }
  );
}

function domainOf(id: string | undefined, name: string | undefined): Reference | undefined {
  if (id) return { id };
  return name ? { name } : undefined;
}
