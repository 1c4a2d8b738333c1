//! Tokens and certificates.

use std::fs;
use std::path::PathBuf;

use nagrad_core::Error;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, date_time_ymd,
};
use tempfile::TempDir;

use super::*;

/// A certificate authority, and the files that it has issued.
struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
}

impl Authority {
    fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        Self { issuer, folder: TempDir::new().unwrap() }
    }

    fn write(&self, name: &str, text: &str) -> Option<PathBuf> {
        let path = self.folder.path().join(name);
        fs::write(&path, text).unwrap();
        Some(path)
    }

    /// Checks servers, and has no certificate.
    fn anonymous(&self) -> Security {
        Security { tls_ca: self.write("ca.pem", &self.issuer.pem()), ..Security::default() }
    }

    /// Has a certificate for `host`, and demands one of its peers.
    fn member(&self, host: &str) -> Security {
        self.issue(host, &self.issuer.pem(), |_| {})
    }

    /// The same, with a changed certificate, which `rest` follows in its file.
    fn issue(&self, host: &str, rest: &str, change: fn(&mut CertificateParams)) -> Security {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new([host.to_owned()]).unwrap();
        change(&mut params);
        let chain = params.signed_by(&key, &self.issuer).unwrap().pem() + rest;
        Security {
            tls_cert: self.write(&format!("{host}.pem"), &chain),
            tls_key: self.write(&format!("{host}.key"), &key.serialize_pem()),
            ..self.anonymous()
        }
    }
}

/// Each wrong client is refused with these words, the node hears of none, and a right one is served.
fn assert_admits_only(ours: &Security, right: &Security, wrong: &[(Security, &str)]) {
    let (mut server, address) = server(ours, PATIENCE);
    for (security, words) in wrong {
        let mut client = client(security);
        let link = client.dial(&address);
        client.send(link, vec![0; 100_000]);
        assert_refused(&mut client, words);
    }
    assert_eq!(server.next(Duration::ZERO), None);
    assert_serves(&mut server, right);
}

#[test]
fn only_the_right_token_is_admitted() {
    let file = Authority::new("files");
    let ours = Security { token_file: file.write("token", "sesame\r\n"), ..Security::default() };
    let wrong = [
        (token("sesamE"), "wrong token"),
        (token("sesame2"), "wrong token"),
        (Security::default(), "--token-file"),
    ];
    assert_admits_only(&ours, &token("sesame"), &wrong);
}

#[test]
fn only_certificates_of_our_authority_are_admitted() {
    let (ours, other) = (Authority::new("ours"), Authority::new("other"));
    let impostor = Security { tls_ca: ours.anonymous().tls_ca, ..other.member("worker") };
    let wrong = [
        (impostor, "does not accept our certificate"),
        (other.member("worker"), "not signed by --tls-ca"),
        (ours.anonymous(), "demands a client certificate"),
        (Security::default(), "demands TLS"),
    ];
    assert_admits_only(&ours.member("127.0.0.1"), &ours.member("worker"), &wrong);
}

#[test]
fn tls_against_plaintext_is_refused() {
    let ours = Authority::new("ours");
    let wrong = [(ours.anonymous(), "does not speak TLS")];
    assert_admits_only(&Security::default(), &Security::default(), &wrong);
}

#[test]
fn a_shard_dialled_by_its_address_is_checked_against_the_given_name() {
    let ours = Authority::new("ours");
    let named = Security { tls_name: Some("nagrad".into()), ..ours.member("worker") };
    assert_admits_only(&ours.member("nagrad"), &named, &[(ours.member("worker"), "--tls-name")]);
}

#[test]
fn a_token_works_over_tls_without_client_certificates() {
    let ours = Authority::new("ours");
    let token = Some("sesame".to_owned());
    let server = Security { token: token.clone(), tls_ca: None, ..ours.member("127.0.0.1") };
    let worker = Security { token, ..ours.anonymous() };
    assert_admits_only(&server, &worker, &[(ours.anonymous(), "--token-file")]);
    // A further shard joins with the first server's own flags.
    assert_admits_only(&server, &server, &[]);
}

#[test]
fn wrong_settings_are_named_and_secrets_are_not() {
    let files = Authority::new("files");
    let member = files.member("server");
    let token_file = |name, text| Security { token_file: files.write(name, text), ..token("") };
    let cases = [
        ("0.0.0.0:0", Security::default(), "--insecure"),
        ("0.0.0.0:0", Security { tls_ca: None, ..member.clone() }, "--insecure"),
        ("7070", Security::default(), "HOST:PORT"),
        ("127.0.0.1:0", token_file("empty", " \n"), "must be one line"),
        ("127.0.0.1:0", token_file("two", "sesame\nsesame"), "must be one line"),
        ("127.0.0.1:0", files.anonymous(), "needs --tls-cert"),
        ("127.0.0.1:0", Security { tls_key: None, ..member.clone() }, "together"),
        ("127.0.0.1:0", Security { tls_key: member.tls_ca.clone(), ..member.clone() }, "no PEM"),
        ("127.0.0.1:0", Security { tls_key: files.member("x").tls_key, ..member }, "--tls-key"),
    ];
    for (listen, security, words) in cases {
        match Grpc::server(listen, &security, PATIENCE, Monitor::default()).err() {
            Some(error @ Error::Invalid(_))
                if error.to_string().contains(words) && !error.to_string().contains("sesame") => {}
            other => panic!("expected {words:?}, got {other:?}"),
        }
    }
    assert!(!format!("{:?}", token("sesame")).contains("sesame"));
}

#[test]
fn processes_that_share_a_folder_agree_on_a_new_token() {
    let folder = TempDir::new().unwrap();
    let sharing = |name| {
        let token_file = Some(folder.path().join(name));
        Security { token_file, create_token: true, ..Security::default() }
    };
    assert_admits_only(&sharing("ours"), &sharing("ours"), &[(sharing("other"), "wrong token")]);
}

fn as_authority(params: &mut CertificateParams) {
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
}

fn expired(params: &mut CertificateParams) {
    params.not_after = date_time_ymd(2001, 1, 1);
}

fn trusting_itself(security: Security) -> Security {
    Security { tls_ca: security.tls_cert.clone(), ..security }
}

#[test]
fn a_certificate_in_the_trusted_file_is_taken_as_it_is_and_no_other() {
    for change in [as_authority, |_: &mut _| {}] {
        let (files, other) = (Authority::new("ours"), Authority::new("other"));
        let ours = trusting_itself(files.issue("127.0.0.1", "", change));
        let stranger = other.issue("127.0.0.1", "", change);
        let wrong = [
            (Security { tls_ca: ours.tls_ca.clone(), ..stranger.clone() }, "our certificate"),
            (trusting_itself(stranger), "--tls-ca"),
            (Security { tls_name: Some("x".into()), ..ours.clone() }, "is for 127.0.0.1, not x"),
        ];
        assert_admits_only(&ours, &ours, &wrong);
    }
}

#[test]
fn a_server_without_its_authority_trusts_its_own_certificate_or_says_what_to_add() {
    let ours = Authority::new("ours");
    let alone = |host| Security { tls_ca: None, ..ours.issue(host, "", |_| {}) };
    let first = alone("127.0.0.1");
    assert_admits_only(&first, &first, &[(alone("second"), "append the authority's certificate")]);
    assert_admits_only(&first, &Security { tls_ca: None, ..ours.member("second") }, &[]);
}

#[test]
fn a_flaw_is_told_in_words_and_no_trust_excuses_it() {
    let cases: [(fn(&mut CertificateParams), _); 4] = [
        (expired, "its certificate has expired"),
        (|params| _ = [as_authority, expired].map(|it| it(params)), "its certificate has expired"),
        (|params| params.subject_alt_names.clear(), "127.0.0.1 as a subjectAltName"),
        (|it| it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth], "serverAuth"),
    ];
    for (change, words) in cases {
        let ours = Authority::new("ours");
        let flawed = Security { tls_ca: None, ..ours.issue("127.0.0.1", "", change) };
        let (_server, address) = server(&flawed, PATIENCE);
        for security in [ours.anonymous(), flawed] {
            let mut client = client(&security);
            client.dial(&address);
            assert_refused(&mut client, words);
        }
    }
}
