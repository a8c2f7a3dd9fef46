//! Wireshark's fields of BPSec (RFC 9172) and its default contexts (RFC 9173).

use crate::fields::Kind::{Bitmask, Bytes, Coded, Eid, Flag, Number, Protocol, Signed};
use crate::fields::fields;

fields! { pub static BPSEC {
    BLOCK = "bpsec", Protocol, "A security block";
    BIB = "bpsec.bib", Protocol, "An integrity block";
    BCB = "bpsec.bcb", Protocol, "A confidentiality block";
    DECRYPTED = "bpsec.decrypted", Flag, "The keys of --bpsec-keys opened an encrypted block";
    TARGET_COUNT = "bpsec.asb.target_count", Number, "How many blocks are protected";
    TARGET = "bpsec.asb.target", Number, "Target block";
    CONTEXT = "bpsec.asb.ctxid", Signed(&[(1, "HMAC-SHA2"), (2, "AES-GCM")]), "Security context";
    FLAGS = "bpsec.asb.flags", Bitmask(16, &[(0x1, &HAS_PARAMETERS)]), "Context flags";
    HAS_PARAMETERS = "bpsec.asb.flags.has_params", Flag, "Parameters present";
    SOURCE = "bpsec.asb.secsrc.uri", Eid, "Security source";
    PARAMETER_COUNT = "bpsec.asb.param_count", Number, "How many parameters there are";
    PARAMETER_ID = "bpsec.asb.param.id", Signed(&[]), "A parameter's ID";
    RESULT_COUNT = "bpsec.asb.result_count", Number, "How many targets have results, and then how many each has";
    RESULT_TARGET = "bpsec.asb.result_tgt_ref", Number, "The block that results are for";
    RESULT_ID = "bpsec.asb.result.id", Signed(&[]), "A result's ID";
    SHA_VARIANT = "bpsec.defaultsc.shavar",
        Coded(&[(5, "HMAC 256/256"), (6, "HMAC 384/384"), (7, "HMAC 512/512")]), "SHA variant";
    AES_VARIANT = "bpsec.defaultsc.aesvar", Coded(&[(1, "A128GCM"), (3, "A256GCM")]), "AES variant";
    WRAPPED_KEY = "bpsec.defaultsc.wrappedkey", Bytes, "Wrapped key";
    IV = "bpsec.defaultsc.iv", Bytes, "IV";
    SCOPE = "bpsec.defaultsc.scope",
        Bitmask(16, &[(0x1, &PRIMARY_BLOCK), (0x2, &TARGET_HEADER), (0x4, &SECURITY_HEADER)]), "Scope";
    PRIMARY_BLOCK = "bpsec.defaultsc.scope.pri_block", Flag, "Primary block";
    TARGET_HEADER = "bpsec.defaultsc.scope.tgt_head", Flag, "Target header";
    SECURITY_HEADER = "bpsec.defaultsc.scope.sec_head", Flag, "Security header";
    HMAC = "bpsec.defaultsc.hmac", Bytes, "HMAC";
    TAG = "bpsec.defaultsc.authtag", Bytes, "Authentication tag";
} }
