//! The LoST client and its cache, on a fake clock.

use jiff::{SignedDuration, Timestamp};
use mayday_routing::lost::{Cache, Fault, Lookup, MAX_RESPONSE_BYTES, Mapping, Server, Step};
use mayday_routing::{Profile, Psap};

use super::*;

/// 2030-01-01T00:00:00Z.
pub const NOW: Timestamp = Timestamp::constant(1_893_456_000, 0);
pub const URI: &str = "<uri>sip:county@127.0.0.1</uri>";
/// Around Denver and into Wyoming, with a hole.
pub const BOUNDARY: &str = r#"<serviceBoundary profile="geodetic-2d">
  <g:Polygon xmlns:g="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">
    <g:exterior><g:LinearRing><g:posList>39 -106 39 -104 42 -104 42 -106 39 -106</g:posList></g:LinearRing></g:exterior>
    <g:interior><g:LinearRing>
      <g:pos>39.1 -105.9</g:pos><g:pos>39.1 -105.5</g:pos><g:pos>39.3 -105.5</g:pos><g:pos>39.3 -105.9</g:pos>
    </g:LinearRing></g:interior>
  </g:Polygon></serviceBoundary>"#;
const BOULDER: (f64, f64) = (40.015, -105.27);
const XMLNS: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;

fn servers() -> Vec<Server> {
    let server = |name: &str, more: Value| {
        let mut server =
            json!({"name": format!("{name}.example"), "url": format!("http://127.0.0.1/{name}")});
        server
            .as_object_mut()
            .unwrap()
            .extend(more.as_object().unwrap().clone());
        serde_json::from_value(server).unwrap()
    };
    let mut servers = vec![
        server("national", json!({"countries": ["us"]})),
        server("texas", json!({"countries": ["US-TX"]})),
    ];
    servers.extend(["a", "b", "c", "d", "e"].map(|name| server(name, json!({"profile": "voice"}))));
    servers
}

pub fn start() -> Lookup {
    Lookup::start(&servers(), &at(DENVER)).unwrap()
}

pub fn answer(expires: &str, content: &str) -> String {
    format!(
        r#"<findServiceResponse {XMLNS}>
        <mapping expires="{expires}" lastUpdated="2029-01-01T00:00:00Z" source="national.example" sourceId="1">
        <displayName xml:lang="en-US">
          County &amp; City
        </displayName><service>urn:service:sos</service>{content}</mapping>
        <path><via source="national.example"/></path></findServiceResponse>"#
    )
}

fn redirect(target: &str) -> String {
    format!(r#"<redirect {XMLNS} target="{target}" source="national.example"/>"#)
}

#[track_caller]
fn found(lookup: &mut Lookup, response: &str) -> Mapping {
    match lookup.handle(response.as_bytes(), NOW) {
        Step::Found(mapping) => mapping,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn failure(lookup: &mut Lookup, response: &str) -> (Fault, String) {
    match lookup.handle(response.as_bytes(), NOW) {
        Step::Failed(error) => (error.fault.clone(), error.to_string()),
        other => panic!("{other:?}"),
    }
}

fn cached(response: &str) -> Cache {
    let mut cache = Cache::default();
    cache.insert(found(&mut start(), response), NOW);
    cache
}

fn hits<const N: usize>(cache: &Cache, places: [(f64, f64); N]) -> [bool; N] {
    places.map(|place| cache.get(&at(place), NOW).is_some())
}

#[test]
fn server_is_chosen_by_where_the_vehicle_is() {
    let url = |query: Query| Lookup::start(&servers(), &query).map(|lookup| lookup.request().0);
    assert_eq!(url(at(DENVER)).unwrap(), "http://127.0.0.1/national");
    assert_eq!(url(at((30.27, -97.74))).unwrap(), "http://127.0.0.1/texas");
    assert_eq!(url(at(MUNICH)), None);
    assert_eq!(
        url(Query {
            country: Some("US".into()),
            ..Query::default()
        }),
        None
    );
    assert_eq!(
        url(Query {
            pick: Some("denver".into()),
            ..at(DENVER)
        }),
        None
    );
}

#[test]
fn request_has_latitude_first_and_the_answer_becomes_a_psap() {
    let mut lookup = start();
    assert!(
        lookup
            .request()
            .1
            .contains("<gml:pos>39.7392000 -104.9903000</gml:pos>")
    );
    let uris = format!("<uri>xmpp:a@127.0.0.1</uri><uri>tel:+12025550100</uri>{URI}");
    assert_eq!(
        found(&mut lookup, &answer("NO-CACHE", &uris)).psap,
        Psap {
            id: "lost:sip:county@127.0.0.1".into(),
            name: "County & City".into(),
            uri: "sip:county@127.0.0.1".into(),
            profile: Profile::NgAcn,
            language: Some("en-us".into()),
            country: Some("US".into()),
        }
    );
}

#[test]
fn mapping_without_a_sip_uri_gives_way_to_the_next() {
    let unusable = "<mapping><uri>sip:a@127.0.0.1&#13;&#10;Via: x</uri><uri>sip:a@127.0.0.1&gt;</uri></mapping>";
    let both = answer("NO-CACHE", URI).replacen("<mapping", &format!("{unusable}<mapping"), 1);
    assert_eq!(found(&mut start(), &both).psap.uri, "sip:county@127.0.0.1");
    let alone = format!("<findServiceResponse {XMLNS}>{unusable}</findServiceResponse>");
    assert_eq!(failure(&mut start(), &alone).0, Fault::NoSipUri);
}

#[test]
fn redirect_goes_to_the_configured_url_and_lists_who_was_asked() {
    let mut lookup = start();
    assert_eq!(
        lookup.handle(redirect("A.Example.").as_bytes(), NOW),
        Step::Redirected
    );
    let (url, body) = lookup.request();
    assert_eq!(url, "http://127.0.0.1/a");
    assert!(body.contains(r#"<path><via source="national.example"/></path>"#));
    assert_eq!(
        found(&mut lookup, &answer("NO-CACHE", URI)).psap.profile,
        Profile::Voice
    );
}

#[test]
fn redirects_end_at_a_stranger_a_loop_or_the_limit() {
    assert_eq!(
        failure(&mut start(), &redirect("other.example")).1,
        "LoST server national.example redirected to other.example, which is not configured"
    );
    for hidden in ["http://127.0.0.1/a", "39.7392.example"] {
        assert_eq!(
            failure(&mut start(), &redirect(hidden)).0,
            Fault::UnknownTarget(None)
        );
    }
    let mut lookup = start();
    for target in ["a.example", "b.example", "c.example", "d.example"] {
        assert_eq!(
            lookup.handle(redirect(target).as_bytes(), NOW),
            Step::Redirected
        );
    }
    assert_eq!(failure(&mut lookup, &redirect("d.example")).0, Fault::Loop);
    assert_eq!(
        failure(&mut lookup, &redirect("national.example")).0,
        Fault::Loop
    );
    assert_eq!(
        failure(&mut lookup, &redirect("e.example")).0,
        Fault::TooManyRedirects
    );
}

#[test]
fn errors_are_named_in_the_rfcs_words_and_never_the_servers() {
    let errors =
        |inner: &str| failure(&mut start(), &format!("<errors {XMLNS}>{inner}</errors>")).1;
    assert_eq!(
        errors(r#"<notFound message="nothing at 39.7392 -104.9903"/>"#),
        "LoST server national.example answered with the error notFound"
    );
    assert!(errors("<SRSInvalid/>").ends_with("error SRSInvalid"));
    assert!(errors("<at39.7392/>").ends_with("error unspecified"));
}

#[test]
fn what_is_not_a_whole_lost_response_fails() {
    let whole = answer("NO-CACHE", URI);
    let cut_in_the_uri = &whole[..whole.find(".1</uri>").unwrap()];
    let with_dtd = format!("<!DOCTYPE a [<!ENTITY b \"c\">]>{whole}");
    for response in [
        "",
        "{}",
        "<html><body>502</body></html>",
        cut_in_the_uri,
        &with_dtd,
        &"<a>".repeat(9999),
    ] {
        assert_eq!(
            failure(&mut start(), response).0,
            Fault::Unreadable,
            "{response:.60}"
        );
    }
    assert_eq!(
        failure(&mut start(), &(whole + &" ".repeat(MAX_RESPONSE_BYTES))).0,
        Fault::TooLarge
    );
}

#[test]
fn cache_honours_expiry() {
    let after = |seconds| NOW + SignedDuration::from_secs(seconds);
    for expires in ["2030-01-01T00:01:00Z", " 2030-01-01T01:01:00.000+01:00 "] {
        let cache = cached(&answer(expires, URI));
        assert_eq!(
            cache.get(&at(DENVER), after(59)).unwrap().uri,
            "sip:county@127.0.0.1"
        );
        assert_eq!(cache.get(&at(DENVER), after(60)), None);
    }
    assert!(
        cached(&answer("NO-EXPIRATION", URI))
            .get(&at(DENVER), after(1 << 32))
            .is_some()
    );
    for used_but_not_kept in ["NO-CACHE", "2029-12-31T23:59:59Z", "tomorrow", ""] {
        assert_eq!(
            hits(&cached(&answer(used_but_not_kept, URI)), [DENVER]),
            [false]
        );
    }
}

#[test]
fn cache_honours_the_boundary_its_holes_and_borders() {
    let cache = cached(&answer("NO-EXPIRATION", &format!("{BOUNDARY}{URI}")));
    let (hole, outside, wyoming) = ((39.2, -105.7), (38.8, -104.8), (41.14, -104.82));
    assert_eq!(
        hits(&cache, [DENVER, BOULDER, hole, outside, wyoming]),
        [true, true, false, false, false]
    );
    assert_eq!(cache.get(&Query::default(), NOW), None);
}

#[test]
fn boundary_may_have_heights_or_several_shapes() {
    let shapes = r#"<serviceBoundary profile="geodetic-2d">
      <Polygon srsName="urn:ogc:def:crs:EPSG::4979"><exterior><LinearRing>
        <posList>39.5 -105.1 9 39.5 -104.5 9 39.9 -104.5 9 39.9 -105.1 9</posList></LinearRing></exterior></Polygon>
      <Polygon><exterior><LinearRing>
        <posList>40 -105.3 40 -105.2 40.1 -105.2 40.1 -105.3</posList></LinearRing></exterior></Polygon>
      </serviceBoundary>"#;
    let cache = cached(&answer("NO-EXPIRATION", &format!("{shapes}{URI}")));
    assert_eq!(
        hits(&cache, [(39.6, -104.6), BOULDER, (39.95, -105.15)]),
        [true, true, false]
    );
}

#[test]
fn without_a_sound_boundary_only_the_same_position_is_answered() {
    for boundary in [
        String::new(),
        r#"<serviceBoundaryReference source="national.example" key="1"/>"#.into(),
        BOUNDARY.replace("geodetic-2d", "civic"),
        BOUNDARY.replace("EPSG::4326", "EPSG::3857"),
        BOUNDARY.replace("39.1 -105.5", "NaN -105.5"),
        BOUNDARY.replace("39 -", "39.9 -"),
    ] {
        let cache = cached(&answer("NO-EXPIRATION", &format!("{boundary}{URI}")));
        assert_eq!(hits(&cache, [DENVER, BOULDER]), [true, false], "{boundary}");
    }
}

#[test]
fn servers_default_is_used_but_not_kept() {
    let warnings =
        r#"<warnings source="national.example"><defaultMappingReturned/></warnings><path>"#;
    let response = answer("NO-EXPIRATION", URI).replace("<path>", warnings);
    assert_eq!(
        found(&mut start(), &response).warnings,
        ["defaultMappingReturned"]
    );
    assert_eq!(hits(&cached(&response), [DENVER]), [false]);
}

#[test]
fn newer_answer_replaces_the_older_and_the_oldest_goes_when_full() {
    let old = answer("NO-EXPIRATION", &format!("{BOUNDARY}{URI}"));
    let mut cache = cached(&old);
    let mut ask = |place, response: &str| {
        let mut lookup = Lookup::start(&servers(), &at(place)).unwrap();
        cache.insert(found(&mut lookup, response), NOW);
        cache.get(&at(DENVER), NOW).map(|psap| psap.uri)
    };
    assert_eq!(
        ask(BOULDER, &old.replace("county@", "new@")).unwrap(),
        "sip:new@127.0.0.1"
    );
    let kept: Vec<bool> = (0..1024)
        .map(|n| {
            ask(
                (38.0, -104.0 + f64::from(n) / 1e4),
                &answer("NO-EXPIRATION", URI),
            )
            .is_some()
        })
        .collect();
    assert_eq!(kept.iter().position(|kept| !kept), Some(1023));
}

#[test]
fn mistakes_in_the_configuration_are_named() {
    assert_eq!(Server::problems(&servers()), [""; 0]);
    let mut servers = servers();
    servers[1] = Server {
        url: "127.0.0.1".into(),
        countries: vec!["USA".into()],
        ..servers[0].clone()
    };
    assert_eq!(
        Server::problems(&servers),
        [
            r#"LoST server "national.example": another server has the same name"#,
            r#"LoST server "national.example": the url must be http:// or https:// and a host"#,
            r#"LoST server "national.example": country "USA" is not an ISO 3166 code such as DE, GB or US-CO"#,
        ]
    );
    let typo = serde_json::from_value::<Server>(json!({"name": "a", "url": "b", "country": "US"}));
    assert!(typo.unwrap_err().to_string().contains("`country`"));
}
