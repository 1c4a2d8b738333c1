//! No client is built here, so nothing can send a request.

use super::*;

const KEYS: &str = "ACCESS_KEY_ID=id,SECRET_ACCESS_KEY=hush";

/// `variables` are written without their `AWS_`.
fn settings(variables: &str) -> Result<Settings, String> {
    Settings::from_variables(|name| {
        let name = format!("{}=", name.strip_prefix("AWS_")?);
        variables.split(',').find_map(|pair| Some(pair.strip_prefix(&name)?.to_owned()))
    })
}

fn source(variables: &str) -> Result<Credentials, String> {
    settings(variables).map(|settings| settings.credentials)
}

#[test]
fn the_metadata_address_is_asked_only_if_no_variable_says_otherwise() {
    let variables = [
        "ACCESS_KEY_ID=id",
        "SECRET_ACCESS_KEY=hush",
        "SKIP_SIGNATURE=true",
        "WEB_IDENTITY_TOKEN_FILE=/token",
        "ROLE_ARN=role",
        "PROFILE=work",
        "CONTAINER_CREDENTIALS_RELATIVE_URI=/path",
        "CONTAINER_CREDENTIALS_FULL_URI=http://127.0.0.1/",
        "CONTAINER_AUTHORIZATION_TOKEN_FILE=/token",
        "EC2_METADATA_DISABLED=True",
        "ENDPOINT_URL=http://127.0.0.1:9000",
    ];
    for subset in 0..1 << variables.len() {
        let set = variables.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1);
        let set = set.map(|(_, variable)| *variable).collect::<Vec<_>>().join(",");
        let Ok(settings) = settings(&set) else { continue };
        assert_eq!(settings.credentials == Credentials::Machine, subset == 0, "{set}");
        // These are the conditions under which `object_store` goes past the metadata address.
        let builder = settings.builder();
        let has = |key| builder.get_config_value(&key).is_some();
        let sources = [
            has(Key::AccessKeyId) && has(Key::SecretAccessKey),
            has(Key::WebIdentityTokenFile) && has(Key::RoleArn),
            has(Key::ContainerCredentialsRelativeUri),
            has(Key::ContainerCredentialsFullUri) && has(Key::ContainerAuthorizationTokenFile),
        ];
        assert_eq!(sources.iter().filter(|&&it| it).count(), usize::from(subset != 0), "{set}");
    }
    assert_eq!(source("EC2_METADATA_DISABLED=false,ACCESS_KEY_ID="), Ok(Credentials::Machine));
}

#[test]
fn keys_come_before_a_role_and_lose_their_line_break() {
    let role = "WEB_IDENTITY_TOKEN_FILE=/token,ROLE_ARN=role";
    let keys =
        Credentials::Keys { id: "id".into(), secret: "hush".into(), token: Some("t".into()) };
    assert_eq!(source(&format!("{role},PROFILE=work,SESSION_TOKEN=t,{KEYS}\n")), Ok(keys));
    assert!(matches!(source(role), Ok(Credentials::WebIdentity { .. })));
    assert_eq!(source(&format!("{KEYS},SKIP_SIGNATURE=1")), Ok(Credentials::Unsigned));
}

#[test]
fn the_narrower_variable_wins_and_options_reach_the_client() {
    let others = "ENDPOINT_URL=http://a,ENDPOINT_URL_S3=http://b,DEFAULT_REGION=c,REGION=d";
    let options = "SERVER_SIDE_ENCRYPTION=aws:kms,SSE_KMS_KEY_ID=e,REQUEST_PAYER=requester";
    let builder = settings(&format!("{KEYS},{others},{options}")).ok().unwrap().builder();
    let value = |key: &str| builder.get_config_value(&key.parse().unwrap()).unwrap();
    let keys = ["endpoint", "region", "server_side_encryption", "sse_kms_key_id", "request_payer"];
    assert_eq!(keys.map(value), ["http://b/", "d", "aws:kms", "e", "requester"]);
}

#[test]
fn a_slip_is_named_without_its_value() {
    for (variables, cause) in [
        ("EC2_METADATA_DISABLED=true", "AWS_EC2_METADATA_DISABLED is set"),
        ("EC2_METADATA_DISABLED=hush", "must be true or false"),
        ("ENDPOINT_URL=http://127.0.0.1:9000", "there are no keys"),
        ("SECRET_ACCESS_KEY=hush", "but AWS_ACCESS_KEY_ID is not"),
        ("PROFILE=hush", "export-credentials"),
        ("SESSION_TOKEN=hush\nhush", "AWS_SESSION_TOKEN holds"),
        ("ENDPOINT_URL=http://id:hush@host", "AWS_ENDPOINT_URL must"),
        ("ENDPOINT_URL=hush:9000", "AWS_ENDPOINT_URL must"),
        ("REGION=hush/hush", "AWS_REGION is no name"),
    ] {
        let error = source(variables).unwrap_err();
        assert!(error.contains(cause) && !error.contains("hush"), "{variables}: {error}");
    }
}
