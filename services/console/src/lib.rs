//! The advisor's web application, built into the binary.
//!
//! Its source is in `app/`. `dist/` is what `npm run build` makes of it, and is committed so that
//! building the gateway needs no Node.

use std::borrow::Cow;

use axum::Router;
use axum::body::Bytes;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use rust_embed::{Embed, EmbeddedFile};

#[derive(Embed)]
#[folder = "dist"]
struct Dist;

/// `/` and the files that it loads. There is no fallback: the page keeps its place in the fragment.
pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Dist::iter()
        .filter_map(|name| Some((Dist::get(&name)?, name)))
        .fold(Router::new(), |router, (embedded, name)| {
            let file = File::new(&name, embedded);
            let path = format!("/{}", name.strip_suffix("index.html").unwrap_or(&name));
            router.route(&path, get(async move |headers| file.respond(&headers)))
        })
}

#[derive(Clone)]
struct File {
    content: Bytes,
    content_type: String,
    caching: &'static str,
    etag: String,
}

impl File {
    fn new(name: &str, embedded: EmbeddedFile) -> Self {
        let media_type = embedded.metadata.mimetype();
        Self {
            content_type: match media_type.starts_with("text/") {
                true => format!("{media_type}; charset=utf-8"),
                false => media_type.to_owned(),
            },
            // An asset's name holds a hash of its content.
            caching: match name.starts_with("assets/") {
                true => "public, max-age=31536000, immutable",
                false => "no-cache",
            },
            etag: format!("\"{}\"", hex::encode(embedded.metadata.sha256_hash())),
            content: match embedded.data {
                Cow::Borrowed(bytes) => Bytes::from_static(bytes),
                Cow::Owned(bytes) => bytes.into(),
            },
        }
    }

    fn respond(self, request: &HeaderMap) -> Response {
        // The comparison is weak (RFC 9110 §13.1.2): a proxy that compresses adds `W/`.
        let unchanged = request
            .get_all(IF_NONE_MATCH)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|tags| tags.split(','))
            .map(|tag| tag.trim().trim_start_matches("W/"))
            .any(|tag| tag == "*" || tag == self.etag);
        let validity = [(ETAG, self.etag), (CACHE_CONTROL, self.caching.to_owned())];
        match unchanged {
            true => (StatusCode::NOT_MODIFIED, validity).into_response(),
            false => (validity, [(CONTENT_TYPE, self.content_type)], self.content).into_response(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn response(name: &str, if_none_match: &str) -> Response {
        let request = HeaderMap::from_iter([(IF_NONE_MATCH, if_none_match.parse().unwrap())]);
        File::new(name, Dist::get(name).unwrap()).respond(&request)
    }

    #[test]
    fn the_page_is_sent_again_only_if_it_has_changed() {
        let page = response("index.html", "\"older\"");
        assert_eq!(page.status(), StatusCode::OK);
        assert_eq!(page.headers()[CONTENT_TYPE], "text/html; charset=utf-8");
        assert_eq!(page.headers()[CACHE_CONTROL], "no-cache");
        let etag = page.headers()[ETAG].to_str().unwrap();
        for held in [etag.to_owned(), format!("\"older\", W/{etag}")] {
            let again = response("index.html", &held);
            assert_eq!(again.status(), StatusCode::NOT_MODIFIED);
        }
    }

    #[test]
    fn what_the_page_names_is_there_and_is_cached_for_good() {
        let page = String::from_utf8(Dist::get("index.html").unwrap().data.into_owned()).unwrap();
        let names: Vec<_> = page
            .split('"')
            .filter_map(|text| text.strip_prefix('/'))
            .collect();
        assert!(names.iter().any(|name| name.ends_with(".js")));
        for name in names {
            let asset = response(name, "\"older\"");
            let header = |name| asset.headers()[name].to_str().unwrap();
            assert!(header(CACHE_CONTROL).ends_with("immutable"), "{name}");
            assert_ne!(header(CONTENT_TYPE), "application/octet-stream", "{name}");
        }
    }
}
