//! The forms of `redis_url`. No error repeats any part of it, as any part may be a password that
//! was not escaped.

use std::{fmt, net::Ipv6Addr};

use percent_encoding::percent_decode_str;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Address {
    pub host: String,
    pub port: u16,
}

#[derive(Clone, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(super) struct Login {
    pub user: Option<String>,
    pub password: Option<String>,
}

#[derive(PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(super) enum Layout {
    Single,
    Sentinel { master: String, login: Login },
    Cluster,
}

#[derive(PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(super) struct Url {
    pub layout: Layout,
    pub tls: bool,
    pub login: Login,
    pub hosts: Vec<Address>,
    pub database: u16,
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

const SCHEMES: &str = "must begin with redis://, redis+sentinel:// or redis+cluster://, or with rediss in place of redis for TLS";

impl Url {
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = url.trim().split_once("://").ok_or(SCHEMES)?;
        let scheme = scheme.to_ascii_lowercase();
        let (tls, variant) = match scheme.strip_prefix("rediss") {
            Some(variant) => (true, variant),
            None => (false, scheme.strip_prefix("redis").ok_or(SCHEMES)?),
        };
        let (rest, options) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        if path.contains('@') || options.contains('@') {
            return Err("write / in a password as %2F, ? as %3F and @ as %40");
        }
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let login = Login {
            user: decoded(user)?,
            password: decoded(password)?,
        };
        if login.user.is_some() && login.password.is_none() {
            return Err("has a user without a password; write a password alone as :password@");
        }
        let mut path = path.split('/').filter(|segment| !segment.is_empty());
        let layout = match variant {
            "+sentinel" => {
                let master = decoded(path.next().unwrap_or(""))?;
                let master =
                    master.ok_or("needs the master's name after the hosts, as in /mymaster")?;
                Layout::Sentinel {
                    master,
                    login: sentinel_login(options)?,
                }
            }
            "" | "+cluster" if !options.is_empty() => {
                return Err("takes options only for Sentinel");
            }
            "" => Layout::Single,
            "+cluster" => Layout::Cluster,
            _ => return Err(SCHEMES),
        };
        let port = if matches!(layout, Layout::Sentinel { .. }) {
            26379
        } else {
            6379
        };
        let hosts = hosts
            .split(',')
            .map(|host| address(host, port))
            .collect::<Result<Vec<_>, _>>()?;
        let database = path
            .next()
            .map_or(Ok(0), str::parse)
            .ok()
            .filter(|_| path.next().is_none());
        let database = database.ok_or("may end only in the number of a database")?;
        match layout {
            Layout::Single if hosts.len() > 1 => {
                Err("several hosts need redis+sentinel:// or redis+cluster://")
            }
            Layout::Cluster if database != 0 => Err("Redis Cluster has only database 0"),
            _ => Ok(Self {
                layout,
                tls,
                login,
                hosts,
                database,
            }),
        }
    }
}

fn decoded(text: &str) -> Result<Option<String>, &'static str> {
    let text = percent_decode_str(text)
        .decode_utf8()
        .map_err(|_| "has a %-escape that is not UTF-8")?;
    Ok((!text.is_empty()).then(|| text.into_owned()))
}

fn sentinel_login(options: &str) -> Result<Login, &'static str> {
    let mut login = Login::default();
    for option in options.split('&').filter(|option| !option.is_empty()) {
        match option.split_once('=') {
            Some(("sentinel_user", user)) => login.user = decoded(user)?,
            Some(("sentinel_password", password)) => login.password = decoded(password)?,
            _ => return Err("the only options are sentinel_user and sentinel_password"),
        }
    }
    Ok(login)
}

fn address(text: &str, default_port: u16) -> Result<Address, &'static str> {
    const HOST: &str = "a host must be a name, an IPv4 address or an IPv6 address in brackets";
    let (host, port) = match text.strip_prefix('[') {
        Some(rest) => rest
            .split_once(']')
            .filter(|(host, _)| host.parse::<Ipv6Addr>().is_ok()),
        None => Some(text.split_at(text.find(':').unwrap_or(text.len()))).filter(|(host, _)| {
            !host.is_empty()
                && host
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        }),
    }
    .ok_or(HOST)?;
    let port = match port {
        "" => Some(default_port),
        port => port
            .strip_prefix(':')
            .and_then(|port| port.parse().ok())
            .filter(|&port| port != 0),
    };
    Ok(Address {
        host: host.into(),
        port: port.ok_or("a port must be a number from 1 to 65535")?,
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    fn login(user: Option<&str>, password: &str) -> Login {
        Login {
            user: user.map(Into::into),
            password: Some(password.into()),
        }
    }

    fn hosts(url: &Url) -> Vec<String> {
        url.hosts.iter().map(Address::to_string).collect()
    }

    #[test]
    fn reads_each_form() {
        let url = Url::parse("redis://localhost").unwrap();
        assert_eq!(hosts(&url), ["localhost:6379"]);
        assert_eq!(
            (url.layout, url.tls, url.login, url.database),
            (Layout::Single, false, Login::default(), 0)
        );

        let url = Url::parse("rediss://:p%2Fa:s@s@[::1]:7000/3").unwrap();
        assert_eq!(hosts(&url), ["[::1]:7000"]);
        assert_eq!(
            (url.tls, url.login, url.database),
            (true, login(None, "p/a:s@s"), 3)
        );

        let url =
            Url::parse("redis+sentinel://u:p@127.0.0.1,127.0.0.2:5/main/2?sentinel_password=s")
                .unwrap();
        assert_eq!(hosts(&url), ["127.0.0.1:26379", "127.0.0.2:5"]);
        assert_eq!(
            url.layout,
            Layout::Sentinel {
                master: "main".into(),
                login: login(None, "s")
            }
        );
        assert_eq!((url.login, url.database), (login(Some("u"), "p"), 2));

        let url = Url::parse("rediss+cluster://127.0.0.1:1,[::1]/").unwrap();
        assert_eq!(hosts(&url), ["127.0.0.1:1", "[::1]:6379"]);
        assert_eq!((url.layout, url.tls), (Layout::Cluster, true));
    }

    #[test]
    fn names_what_is_wrong() {
        for (url, problem) in [
            ("localhost:6379", "must begin"),
            ("redis+ring://localhost", "must begin"),
            ("redis://", "a host"),
            ("redis://[localhost]", "a host"),
            ("redis://localhost:0", "a port"),
            ("redis://localhost:65536", "a port"),
            ("redis://localhost,localhost", "several hosts"),
            ("redis://localhost/x", "database"),
            ("redis://localhost/1/2", "database"),
            ("redis://localhost?timeout=1", "options"),
            ("redis://secret@localhost", "without a password"),
            ("redis://:se/cret@localhost", "%2F"),
            ("redis://:%ff@localhost", "UTF-8"),
            ("redis+sentinel://localhost", "master's name"),
            ("redis+sentinel://localhost/m?password=x", "only options"),
            ("redis+cluster://localhost/1", "database 0"),
        ] {
            assert!(Url::parse(url).unwrap_err().contains(problem), "{url}");
        }
    }

    #[test]
    fn any_escaped_password_survives_and_none_moves_the_host() {
        let mut random = StdRng::seed_from_u64(6379);
        let alphabet: Vec<_> = "a1:/@?&=%,[]#+ é".chars().collect();
        for _ in 0..5000 {
            let length = random.random_range(1..10);
            let password: String = (0..length)
                .map(|_| alphabet[random.random_range(0..alphabet.len())])
                .collect();
            let escaped = percent_encoding::utf8_percent_encode(
                &password,
                percent_encoding::NON_ALPHANUMERIC,
            );
            let url = Url::parse(&format!("redis://:{escaped}@localhost")).unwrap();
            assert_eq!(url.login, login(None, &password));
            if let Ok(url) = Url::parse(&format!("redis://:{password}@localhost")) {
                assert_eq!(hosts(&url), ["localhost:6379"], "{password}");
            }
        }
    }
}
