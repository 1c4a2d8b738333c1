//! What a store means by a reply that is not a success.

use crate::bucket::Fault;

const LONGEST_MESSAGE: usize = 200;

/// Only the code and the message are kept, since the rest of a reply may repeat the request's token.
/// `region` is the bucket's, if the reply gives it.
pub(super) fn sort(status: u16, body: &str, region: Option<&str>, secrets: &[String]) -> Fault {
    let field = |name: &str| body.split_once(&format!("<{name}>"))?.1.split('<').next();
    let shown = |text: String| -> String {
        let text = secrets.iter().fold(text, |text, secret| text.replace(secret, "(hidden)"));
        text.chars().filter(|it| !it.is_control()).take(LONGEST_MESSAGE).collect()
    };
    let code = field("Code").map_or_else(|| format!("HTTP status {status}"), Into::into);
    let said = shown(field("Message").map_or(code.clone(), |message| format!("{code}: {message}")));
    let region = field("Region").or(region).filter(|it| !it.is_empty()).map(|it| shown(it.into()));
    let refused = |cause: &str| Fault::Refused(format!("{cause} ({said})"));
    match (status, code.as_str()) {
        (_, "NoSuchBucket") => Fault::Refused("the bucket does not exist".into()),
        (_, "NoSuchUpload") => Fault::Failed("the store has lost the upload".into()),
        (404, _) => Fault::Missing,
        (304 | 412, _) => Fault::Changed,
        (_, "InvalidAccessKeyId") => refused("the store does not know AWS_ACCESS_KEY_ID"),
        (_, "SignatureDoesNotMatch") => refused("AWS_SECRET_ACCESS_KEY is wrong"),
        (_, "ExpiredToken" | "InvalidToken" | "InvalidTokenId") => {
            refused("AWS_SESSION_TOKEN is wrong, or has expired")
        }
        (301 | 307, _) | (_, "AuthorizationHeaderMalformed" | "InvalidRegion") => match region {
            Some(region) => refused(&format!("the bucket needs AWS_REGION={region}")),
            None => refused("AWS_REGION or AWS_ENDPOINT_URL is not that of the bucket"),
        },
        // An upload that fails as it is completed has the status 200.
        (200 | 408 | 409 | 429 | 500 | 502.., _) | (_, "RequestTimeout" | "IncompleteBody") => {
            Fault::Unavailable(format!("the store cannot serve the request now ({said})"))
        }
        _ => refused("the store refuses the request"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(status: u16, code: &str) -> Fault {
        let rest = "<Message>no hush</Message><CanonicalRequest>token:other</CanonicalRequest>";
        let body = format!("<Error><Code>{code}</Code>{rest}</Error>");
        sort(status, &body, Some("eu-west-1"), &["hush".into()])
    }

    #[test]
    fn only_what_may_pass_is_tried_again_and_no_token_is_repeated() {
        for (status, code) in [(503, "SlowDown"), (200, "InternalError"), (400, "RequestTimeout")] {
            assert!(matches!(said(status, code), Fault::Unavailable(_)), "{code}");
        }
        assert_eq!(said(404, "NoSuchKey"), Fault::Missing);
        assert_eq!(said(412, "PreconditionFailed"), Fault::Changed);
        for (status, code, cause) in [
            (404, "NoSuchBucket", "does not exist"),
            (403, "SignatureDoesNotMatch", "AWS_SECRET_ACCESS_KEY"),
            (403, "AccessDenied", "AccessDenied: no (hidden)"),
            (301, "PermanentRedirect", "AWS_REGION=eu-west-1"),
            (501, "NotImplemented", "NotImplemented"),
        ] {
            let Fault::Refused(words) = said(status, code) else { panic!("{code}") };
            assert!(words.contains(cause) && !words.contains("other"), "{words}");
        }
    }
}
