//! Real-time text among the occupants, the call taker and an advisor.

use mayday_simulator::{LOOPBACK, Psap};
use serde_json::json;

use super::agent::{Agent, payload_type, port, rtp};
use super::with_psap;
use crate::harness::{Directory, SOON};

/// A text terminal: what is on its screen, and how many packets it has sent.
struct Terminal {
    agent: Agent,
    screen: String,
    sent: u32,
}

impl Terminal {
    async fn new(formats: &str) -> Self {
        let agent = Agent::new().await;
        agent.set(&format!("m=text {} RTP/AVP {formats}\n", port(&agent.text)));
        let (screen, sent) = (String::new(), 0);
        Self {
            agent,
            screen,
            sent,
        }
    }

    async fn types(&mut self, text: &str) {
        let (gateway, lines) = self.agent.gateways("text", None).await;
        for block in text.as_bytes().chunks(3) {
            self.sent += 1;
            let packet = rtp(
                payload_type(&lines, "t140"),
                self.sent,
                self.sent * 300,
                block,
            );
            self.agent.text.send_to(&packet, gateway).await.unwrap();
        }
    }

    /// Takes only each packet's new block, until the screen ends in this.
    async fn reads(&mut self, expected: &str) {
        let (_, lines) = self.agent.gateways("text", None).await;
        let mut buffer = [0; 2048];
        while !self.screen.trim_end().ends_with(expected) {
            let size = tokio::time::timeout(SOON, self.agent.text.recv(&mut buffer)).await;
            let size = size.unwrap_or_else(|_| panic!("no {expected:?} in {:?}", self.screen));
            let mut block = &buffer[12..size.unwrap()];
            if buffer[1] & 0x7f != payload_type(&lines, "t140") {
                let length =
                    |at: usize| usize::from(block[at] & 3) << 8 | usize::from(block[at + 1]);
                block = &block[9 + length(2) + length(6)..];
            }
            for character in str::from_utf8(block).unwrap().chars() {
                match character {
                    '\u{8}' => drop(self.screen.pop()),
                    '\u{feff}' => {}
                    _ => self.screen.push(character),
                }
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_of_three_reads_the_other_two_and_the_case_keeps_it_all() {
    let red = "100 98\na=rtpmap:98 t140/1000\na=rtpmap:100 red/1000\na=fmtp:100 98/98/98";
    let mut car = Terminal::new(red).await;
    let mut psap = Terminal::new("<t140>\na=rtpmap:<t140> t140/1000").await;
    let directory = Directory::new(&Psap::bind(LOOPBACK).await.unwrap());
    let gateway = with_psap(directory, &psap.agent).start().await;
    car.agent.call(gateway.setup.sip).await;
    let case = gateway.newest_case().await;

    car.types("\u{feff}Tür klemmz\u{8}t 🚑\u{2028}").await;
    psap.reads("Tür klemmt 🚑").await;
    gateway.event(&case, "text").await;
    psap.types("Hilfe kommt\r\n").await;
    car.reads("Hilfe kommt").await;
    gateway
        .command(&case, "text", json!({"text": "Bleiben Sie sitzen\n"}))
        .await;
    car.reads("Bleiben Sie sitzen").await;
    psap.reads("Bleiben Sie sitzen").await;
    assert!(!car.screen.contains("klemmt") && !psap.screen.contains("Hilfe"));

    let case = gateway.get(&format!("/cases/{case}")).await;
    let lines = case["transcript"].as_array().unwrap().iter();
    let lines: Vec<_> = lines
        .map(|line| json!([line["role"], line["text"]]))
        .collect();
    let expected = [
        ["vehicle", "Tür klemmt 🚑"],
        ["psap", "Hilfe kommt"],
        ["advisor", "Bleiben Sie sitzen"],
    ];
    assert_eq!(json!(lines), json!(expected));
}
