//! Every rule, with the words that the help, the reports and the rule reference use for it.

use serde::{Deserialize, Serialize};

use crate::policy::{RuleInfo, RuleRef, Severity, Target};

macro_rules! rules {
    ($($variant:ident, $name:literal, $id:literal, $severity:ident, $target:ident, $source:literal,
       $title:literal, $when:literal, $why:literal, $remedy:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum Rule {
            $($variant,)*
        }

        impl Rule {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];
            const ENTRIES: &[RuleInfo] = &[$(RuleInfo {
                name: $name, id: $id, severity: Severity::$severity, target: Target::$target, source: $source,
                title: $title, when: $when, why: $why, remedy: $remedy,
            },)*];
        }
    };
}

impl Rule {
    pub fn entry(self) -> RuleRef {
        &Self::ENTRIES[self as usize]
    }

    pub fn name(self) -> &'static str {
        self.entry().name
    }

    /// The rules that a policy file may name.
    pub fn refs() -> Vec<RuleRef> {
        Self::ENTRIES.iter().collect()
    }
}

impl From<Rule> for RuleRef {
    fn from(rule: Rule) -> Self {
        rule.entry()
    }
}

rules! {
    LocalNodeLeak, "local-node-leak", 9_758_001, Violation, Eid, "RFC 9758 §5.4",
        "A LocalNode ID left its node",
        "A LocalNode EID is in any field, on any link, also in BPv6 or inside an encapsulated bundle.",
        "LocalNode means \"this node\", so whoever receives it takes it for its own name.",
        "Give the sender's application or configuration the node's real number, and have the node discard such bundles before it forwards them.";
    PrivateUseCrossing, "private-use-crossing", 9_758_002, Violation, EidOnBorder, "RFC 9758 §5.5",
        "A private-use ID crossed a border",
        "On a border, a private-use EID is the outermost bundle's source, destination, security source or custodian. Its report-to counts too, if the flags of the bundle or of a block request status reports.",
        "Any domain may use nodes 1 to 16383, so beyond the border the number can name another node.",
        "Give the node a registered number, or have the gateway drop or encapsulate these bundles.";
    InvalidNull, "invalid-null", 9_758_003, Violation, Eid, "RFC 9758 §3.4.1",
        "A null ID has a service number",
        "An ipn EID has allocator 0 and node 0, with a service other than 0.",
        "Node 0 names no node, so receivers read this as the null endpoint and nothing can reach the service.",
        "Set the sender's node number, or send ipn:0.0.";
    MalformedEid, "malformed-eid", 9_758_004, Violation, EidOfAnyScheme, "RFC 9758 §4, §6.3; iac draft §4.1",
        "An endpoint ID is malformed",
        "An EID has the wrong shape or type, a number out of range, or text with leading zeros. Any value that can still be read is judged too.",
        "Receivers may each read it differently, so it can slip past a gateway's filter.",
        "Correct the sender's configuration or its encoder.";
    DraftIpnEncoding, "draft-ipn-encoding", 9_758_005, Violation, Eid, "RFC 9758 §6.3",
        "An ipn ID has the four numbers of an abandoned draft",
        "An ipn EID has four numbers, as in the 2022 draft.",
        "RFC 9758 has two or three numbers. A conforming node rejects the bundle.",
        "Upgrade the sender, and renumber it as allocator, node and service.";
    GroupAsNode, "group-as-node", 9_758_006, Violation, Eid, "RFC 9171 §4.2.5.2; iac draft §2.4",
        "A group ID stands where one node must be named",
        "An iac or imc EID, or a dtn group such as dtn://node/~group, is the source, the previous node, a security source or a session's node ID.",
        "Reports, keys and routes that depend on this field cannot tell which member it means.",
        "Have the sender use its own ipn or dtn ID in this field.";
    NotForBpv6, "not-for-bpv6", 9_758_007, Violation, Eid, "RFC 9758 §7.4; iac draft §1",
        "BPv6 carries an ID that only BPv7 can",
        "A BPv6 bundle holds an ipn EID of a non-default allocator, an allocator written out in text, or an iac EID.",
        "A BPv6 node knows neither allocators nor anycast, and will misread or drop it.",
        "Send this traffic as BPv7, or use a node number of the default allocator and write it as ipn:NODE.SERVICE.";
    DeniedEid, "denied-eid", 9_758_008, Violation, EidOnBorder, "the policy's [[deny]]",
        "A denied ID crossed a border",
        "On a border, an EID matches a [[deny]] of the policy.",
        "The policy says that this endpoint must stay on its own side.",
        "Filter it at the gateway, or change the policy if it may now cross.";
    AnycastNextHop, "anycast-next-hop", 9_758_009, Violation, EidOnBorder, "iac draft §6",
        "An anycast bundle left by a hop that is not listed",
        "A bundle for an [[anycast]] group of the policy leaves a domain for an address outside its next-hops.",
        "Any node can claim to be in an anycast group, and so draw its traffic away.",
        "Find out why the sender routes the group there. If the hop is trusted, add it to next-hops.";
    PrivateUseExposed, "private-use-exposed", 9_758_101, Warning, EidOnBorder, "RFC 9758 §5.5, §8.4",
        "A private-use ID was visible beyond a border",
        "On a border, a private-use EID is in a field that private-use-crossing does not cover, or in an encapsulated bundle. The rule also fires if any field on a border holds a node in RFC 7116's private range, 2097152 to 268435455.",
        "Nothing is routed by it there, but it discloses internal numbering, and the peer may take it for one of its own nodes.",
        "Give the gateway a registered number to show outside. Encrypt tunnels whose contents should stay unseen.";
    LocalNodeInPayload, "local-node-in-payload", 9_758_112, Warning, Eid, "RFC 9758 §5.4",
        "A payload holds a LocalNode ID",
        "An ordinary payload holds a whole LocalNode ID, as CBOR or as text.",
        "It may be mere data. If an application or a discovery protocol is passing it on, the receiver takes it for its own name.",
        "Have the application send the node's real number. If it is only data, waive the finding.";
    ReservedNumber, "reserved-number", 9_758_102, Warning, Eid, "RFC 9758 §9.1, §9.3",
        "An ID uses a reserved number",
        "The allocator is 2^31 or more, or the service is 2^32 or more.",
        "These ranges are kept for future use, and peers may reject them.",
        "Renumber the endpoint.";
    UnknownScheme, "unknown-scheme", 9_758_103, Warning, EidOfAnyScheme, "RFC 9171 §4.2.5.1",
        "An ID is of a scheme that cannot be judged",
        "An EID's scheme is none of ipn, dtn, iac and imc.",
        "No rule can say how far it may travel.",
        "If the code stands for a known scheme, say so, as in --scheme 9=iac.";
    BadCrc, "bad-crc", 9_758_104, Warning, Bundle, "RFC 9171 §4.2.1",
        "A block's CRC is wrong",
        "A block's CRC does not match its bytes. The finding names the block, and the bundle is judged all the same.",
        "The bundle was damaged or altered, so its EIDs may not be the ones first sent.",
        "Look for a faulty link, or a node that edits blocks without renewing their CRCs.";
    AnycastPrivateCrossing, "anycast-private-crossing", 9_758_105, Warning, EidOnBorder, "iac draft §3.3",
        "A private anycast group crossed a border",
        "On a border, an iac EID of allocator 0 has a private-use group: 1 to 127, 0x100 to 0x7FFF, or 0x10000 and above.",
        "The other domain may use the same group number for another service.",
        "Use a well-known group, or a private one under your own allocator.";
    AnycastAnyForwarded, "anycast-any-forwarded", 9_758_106, Warning, Eid, "iac draft §2.4",
        "A bundle for the Any Group was forwarded",
        "A bundle for iac group 0, which the first hop should take, was forwarded: its previous node is not its source node. The two are compared only if they have one scheme and neither is null.",
        "The first hop should have taken delivery. It lacks iac, or ignored it.",
        "Enable iac on the previous node, or send to a group that it does not belong to.";
    AnycastDuplicated, "anycast-duplicated", 9_758_107, Warning, Eid, "iac draft §2.4",
        "An anycast bundle was sent two ways",
        "One sender passes the same anycast bundle to two next hops, and neither refused or cancelled it.",
        "Anycast delivers to one member. Two copies may be acted on twice.",
        "Turn off flooding or replication for iac destinations on the sender.";
    PrimaryBlockChanged, "primary-block-changed", 9_758_113, Warning, Bundle, "RFC 9758 §7.2; RFC 9171 §4.3.1",
        "A relay changed a primary block",
        "A bundle is seen on a later link with other bytes in its primary block, as when a relay transcodes an EID. Two bundles count as the same if they have the same source (not null), destination, creation timestamp, fragment offset and payload length. In BPv6, only the flags, report-to and lifetime are compared.",
        "The primary block must reach the destination unchanged. Any signature over it now fails.",
        "Have the sender on this link forward the bytes that it received, rather than encode them again.";
    SourceSpoofing, "source-spoofing", 9_758_108, Warning, EidOnBorder, "the policy's [[domain]] eids",
        "A bundle came from outside with an inside source",
        "A bundle enters a domain from outside with a source among that domain's eids.",
        "Someone outside is using the domain's name, or its own bundles are looping back.",
        "Drop such bundles at the gateway, and check the peer's routes.";
    PrivateUseBoundOutside, "private-use-bound-outside", 9_758_109, Warning, Eid, "RFC 9758 §5.5",
        "A bundle with a private-use source is bound outside",
        "On an internal link of a domain that lists eids, a bundle with a private-use source or security source is bound for a single node that is neither among those eids nor private use.",
        "It will leak when it reaches the border.",
        "Send it from a registered number. If the destination is inside, add it to the domain's eids.";
    LegacyEncoding, "legacy-encoding", 9_758_110, Warning, Eid, "RFC 9758 §7.2, §7.3",
        "A three-number ID was sent to a legacy peer",
        "A three-element ipn EID, or three-number text, is sent to a domain marked legacy-ipn.",
        "A node from before RFC 9758 reads only two numbers, and rejects the rest.",
        "Have the source use the two-element encoding towards this peer.";
    NodeCollision, "node-collision", 9_758_111, Warning, Eid, "RFC 9758 §5.1",
        "Two domains claim one node number",
        "Hosts in two named domains announce the same allocator and node as their own, and it is not private use.",
        "A node number must name one node, or bundles reach the wrong one.",
        "Ask the allocator whose number it is, and renumber the other node.";
    ExampleNumber, "example-number", 9_758_201, Note, Eid, "RFC 9758 §9.1, §9.3",
        "An ID uses a number kept for examples",
        "The allocator is 974848 to 978943, or the service is 61152 to 61167.",
        "These numbers are for documentation, and were probably copied from it.",
        "Use assigned numbers in operation.";
    ExperimentalNumber, "experimental-number", 9_758_202, Note, Eid, "RFC 9758 §9.1",
        "An ID uses an experimental allocator",
        "The allocator is 2^30 to 2^31 - 1.",
        "Anyone may use these, so they are not unique between experiments.",
        "Use an assigned allocator in operation.";
    InefficientEncoding, "inefficient-encoding", 9_758_203, Note, Eid, "RFC 9758 §6.1",
        "An ID is not in its recommended encoding",
        "An ipn EID of allocator 0 has three elements, or one of another allocator has two.",
        "The other encoding is usually shorter.",
        "Change the encoder, unless a legacy peer needs two elements.";
    NonconformingBundle, "nonconforming-bundle", 9_758_204, Note, Bundle, "RFC 9171 §4",
        "A bundle breaks the protocol but could be read",
        "A bundle breaks a MUST of RFC 9171 §4, such as by a missing primary CRC or a repeated block number. The finding names each block and section; docs/conformance.md lists the checks.",
        "A strict node may discard it.",
        "Upgrade or reconfigure the sender.";
}

#[test]
fn signature_ids_are_distinct() {
    let ids: std::collections::BTreeSet<_> = Rule::ENTRIES.iter().map(|entry| entry.id).collect();
    assert_eq!(ids.len(), Rule::ALL.len());
}
