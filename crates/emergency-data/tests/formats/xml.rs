use emergency_data::xml::{self, MAX_DEPTH, Tag};
use emergency_data::{MAX_INPUT, text};
use proptest::prelude::*;

use crate::assert_warns;
use crate::strategies::{hostile, seeded, words};

fn refusal(document: &str) -> String {
    xml::read(document.as_bytes()).unwrap_err().to_string()
}

#[test]
fn names_namespaces_and_text_are_resolved() {
    let document = "<?xml version='1.0'?><!-- a --><r xmlns='urn:a' xmlns:b='urn:b'>\n\
        <b:x xml:lang='de'> 1 &lt; &#50;<!-- b --><![CDATA[ <&amp;> ]]></b:x><y/><c:z/></r><!-- c -->\0";
    let read = xml::read(document.as_bytes()).unwrap();
    assert_warns(&read.warnings, &[]);
    let x = read.value.child("X").unwrap();
    assert_eq!(
        (x.text.as_str(), x.attribute("lang"), x.line),
        ("1 < 2 <&amp;>", Some("de"), 2)
    );
    let namespaces: Vec<_> = read
        .value
        .children
        .iter()
        .map(|child| child.namespace.as_deref())
        .collect();
    assert_eq!(namespaces, [Some("urn:b"), Some("urn:a"), None]);
}

#[test]
fn faults_with_one_meaning_are_repaired_with_a_warning() {
    for (document, fault) in [
        ("<r a='1'\n<b>2</b><c>3</c></r>", "lacks its \">\""),
        ("<r><b>2</b><c>3</c><d><d></r>", "never closed"),
        ("<r><b>2<c>3</c></r>", "never closed"),
        ("<r><b>2</bb><c>3</c></r>", "does not match"),
        ("<r a=1><b>2</b><c>3</c></r>", "not quoted"),
        ("<r><a>1 < 2 & 3</a><b>2</b><c>3</c></r>", "not escaped"),
        ("<r><b>2</b><c>3</c></r>--", "follows the root"),
    ] {
        let read = xml::read(document.as_bytes()).unwrap();
        assert_warns(&read.warnings, &[fault]);
        assert_eq!(
            ["b", "c"].map(|name| read.value.child(name).unwrap().text.as_str()),
            ["2", "3"]
        );
    }
}

#[test]
fn refusals_name_the_place_and_the_cause() {
    assert_eq!(
        refusal("<r>\n <lat>48.1"),
        "line 2, column 11: the document ends inside <lat>"
    );
    assert_eq!(
        refusal("hello"),
        "line 1, column 1: this is not XML: an element should begin here"
    );
    assert!(refusal("<r><a><b/></c></r>").ends_with("</c> closes no open element"));
    assert!(
        refusal("\n<!DOCTYPE r [<!ENTITY a 'b'>]><r>&a;</r>")
            .starts_with("line 2, column 1: a DTD")
    );
    assert!(refusal("<r><!ENTITY a SYSTEM 'file:///a'></r>").contains("DTD"));
}

#[test]
fn no_prefix_of_a_document_passes_for_the_whole() {
    let document = crate::CONTROL.trim_end().as_bytes();
    assert!((0..document.len()).all(|length| xml::read(&document[..length]).is_err()));
}

#[test]
fn limits_are_exact() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert!(xml::read(nested(MAX_DEPTH).as_bytes()).is_ok());
    assert!(refusal(&nested(MAX_DEPTH + 1)).contains("limit of 64"));
    let sized = |length: usize| "<a/>".to_owned() + &" ".repeat(length - 4);
    assert!(xml::read(sized(MAX_INPUT).as_bytes()).is_ok());
    assert!(refusal(&sized(MAX_INPUT + 1)).contains("1 MiB"));
}

#[test]
fn warnings_are_bounded() {
    let document = format!("<r>{}</r>", "<a b=1/>\n".repeat(500));
    let warnings = xml::read(document.as_bytes()).unwrap().warnings;
    assert_eq!(
        (warnings.len(), warnings[32].as_str()),
        (33, "further warnings are left out")
    );
}

#[test]
fn a_declared_code_page_is_used_only_where_utf8_fails() {
    let declaration = b"<?xml version='1.0' encoding='ISO-8859-2'?>";
    assert!(text::decode(&[declaration, &b"\xA3\xF3d\xBC"[..]].concat()).ends_with("Łódź"));
    assert!(text::decode(&[declaration, "Łódź".as_bytes()].concat()).ends_with("Łódź"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn text_survives_writing(value in words()) {
        let root = xml::read(&Tag::new("r").attribute("a", &value).text(&value).document()).unwrap().value;
        prop_assert_eq!((root.attribute("a").unwrap(), root.text.as_str()), (value.as_str(), value.as_str()));
    }

    #[test]
    fn text_never_becomes_markup(value in hostile()) {
        let read = xml::read(&Tag::new("r").attribute("a", &value).text(&value).document()).unwrap();
        prop_assert_eq!((read.value.attributes.len(), read.value.children.len(), read.warnings.len()), (1, 0, 0));
    }
}
