//! What the `AWS_…` variables ask for. Nothing here makes a request.
//!
//! Left to itself, `object_store` asks the cloud's metadata address whenever it finds no keys, even
//! for another store and even where that is forbidden. So it is told of one source and no other.

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use reqwest::Url;

/// Handed on as they are.
const OPTIONS: [&str; 3] =
    ["AWS_SERVER_SIDE_ENCRYPTION", "AWS_SSE_KMS_KEY_ID", "AWS_REQUEST_PAYER"];

/// It holds secrets, so it has no `Debug`.
#[derive(PartialEq)]
pub(super) struct Settings {
    pub(super) credentials: Credentials,
    endpoint: Option<Url>,
    region: Option<String>,
    pub(super) ca_bundle: Option<String>,
    options: [Option<String>; OPTIONS.len()],
}

#[derive(PartialEq)]
#[cfg_attr(test, derive(Debug))]
pub(super) enum Credentials {
    /// For a public bucket.
    Unsigned,
    Keys {
        id: String,
        secret: String,
        token: Option<String>,
    },
    /// The role of a Kubernetes service account.
    WebIdentity {
        token_file: String,
        role: String,
        session: Option<String>,
    },
    /// The role of an ECS task.
    Task {
        path: String,
    },
    /// The role that the agent of EKS Pod Identity hands out.
    Pod {
        url: String,
        token_file: String,
    },
    /// The role of an EC2 machine, from the metadata address.
    Machine,
}

/// The error for a process that has no credentials, for this reason.
pub(super) fn no_keys(reason: &str) -> String {
    format!(
        "there are no keys, and {reason}; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
         AWS_SKIP_SIGNATURE=true for a public bucket"
    )
}

impl Settings {
    /// No error repeats a variable's value.
    pub(super) fn from_variables(read: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        // A Secret that was made from a file ends with a line break.
        let read = |name: &str| Some(read(name)?.trim().to_owned()).filter(|it| !it.is_empty());
        let first = |names: &[&'static str]| names.iter().find_map(|&it| Some((it, read(it)?)));
        let headers = ["AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN"].into_iter().chain(OPTIONS);
        for (name, value) in headers.filter_map(|name| first(&[name])) {
            if !value.chars().all(|letter| letter.is_ascii_graphic()) {
                return Err(format!("{name} holds a space, or a character that is not ASCII"));
            }
        }
        let endpoint = first(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]);
        let endpoint = endpoint.map(|(name, value)| endpoint_in(name, &value)).transpose()?;
        let region = match first(&["AWS_REGION", "AWS_DEFAULT_REGION"]) {
            Some((name, region)) if !region.chars().all(is_in_regions) => {
                return Err(format!("{name} is no name of a region, such as eu-west-1"));
            }
            region => region.map(|(_, region)| region),
        };
        let credentials = Credentials::choose(&read, endpoint.is_some())?;
        let (ca_bundle, options) = (read("AWS_CA_BUNDLE"), OPTIONS.map(read));
        Ok(Self { credentials, endpoint, region, ca_bundle, options })
    }

    /// What must be kept out of every message.
    pub(super) fn secrets(&self) -> Vec<String> {
        match &self.credentials {
            Credentials::Keys { secret, token, .. } => {
                token.iter().chain([secret]).cloned().collect()
            }
            _ => Vec::new(),
        }
    }

    pub(super) fn builder(&self) -> AmazonS3Builder {
        let endpoint = self.endpoint.as_ref().map(Url::to_string);
        let own = [(Key::Endpoint, endpoint), (Key::Region, self.region.clone())];
        let options = OPTIONS.iter().zip(self.options.clone());
        let options =
            options.filter_map(|(name, it)| Some((name.to_lowercase().parse().ok()?, it)));
        let all = own.into_iter().chain(options).chain(self.credentials.config());
        let set = all.filter_map(|(key, value)| Some((key, value?)));
        // Not every store can delete many objects at once.
        let builder = AmazonS3Builder::new().with_disable_bulk_delete(true);
        set.fold(builder, |builder, (key, value)| builder.with_config(key, value))
    }
}

fn is_in_regions(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || "-_".contains(letter)
}

fn endpoint_in(name: &str, value: &str) -> Result<Url, String> {
    let is_plain = |url: &Url| {
        let extras = [Some(url.username()), url.password(), url.query(), url.fragment()];
        matches!(url.scheme(), "http" | "https")
            && extras.iter().flatten().all(|it| it.is_empty())
            && !value.contains(|it: char| !it.is_ascii_alphanumeric() && !"-._:/[]".contains(it))
    };
    let url = Url::parse(value).ok().filter(is_plain);
    url.ok_or_else(|| format!("{name} must be like https://host or http://host:9000, with no keys"))
}

impl Credentials {
    /// In the order of Amazon's own tools, but that there are no profiles.
    fn choose(read: &impl Fn(&str) -> Option<String>, has_endpoint: bool) -> Result<Self, String> {
        let is_on = |name| match read(name).unwrap_or_default().to_lowercase().as_str() {
            "true" | "1" | "yes" | "on" => Ok(true),
            "false" | "0" | "no" | "off" | "" => Ok(false),
            _ => Err(format!("{name} must be true or false")),
        };
        // Half of a pair is a slip, and must not lead on to another identity.
        let pair = |first, second| match (read(first), read(second)) {
            (Some(_), None) => Err(format!("{first} is set, but {second} is not")),
            (None, Some(_)) => Err(format!("{second} is set, but {first} is not")),
            (first, second) => Ok(first.zip(second)),
        };
        if is_on("AWS_SKIP_SIGNATURE")? {
            return Ok(Self::Unsigned);
        }
        if let Some((id, secret)) = pair("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")? {
            return Ok(Self::Keys { id, secret, token: read("AWS_SESSION_TOKEN") });
        }
        if let Some((token_file, role)) = pair("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN")? {
            return Ok(Self::WebIdentity {
                token_file,
                role,
                session: read("AWS_ROLE_SESSION_NAME"),
            });
        }
        if read("AWS_PROFILE").is_some() {
            return Err("nagrad reads no AWS_PROFILE; first run: \
                        eval \"$(aws configure export-credentials --format env)\""
                .into());
        }
        if let Some(path) = read("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") {
            return Ok(Self::Task { path });
        }
        let agent =
            pair("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE");
        if let Some((url, token_file)) = agent? {
            return Ok(Self::Pod { url, token_file });
        }
        match (is_on("AWS_EC2_METADATA_DISABLED")?, has_endpoint) {
            (true, _) => Err(no_keys("AWS_EC2_METADATA_DISABLED is set")),
            (_, true) => Err(no_keys("a machine's role is not used with AWS_ENDPOINT_URL")),
            _ => Ok(Self::Machine),
        }
    }

    fn config(&self) -> Vec<(Key, Option<String>)> {
        let given = |key, value: &str| (key, Some(value.to_owned()));
        match self {
            // The keys are never used. They keep the client from looking for others.
            Self::Unsigned => vec![
                given(Key::SkipSignature, "true"),
                given(Key::AccessKeyId, "none"),
                given(Key::SecretAccessKey, "none"),
            ],
            Self::Keys { id, secret, token } => vec![
                given(Key::AccessKeyId, id),
                given(Key::SecretAccessKey, secret),
                (Key::Token, token.clone()),
            ],
            Self::WebIdentity { token_file, role, session } => vec![
                given(Key::WebIdentityTokenFile, token_file),
                given(Key::RoleArn, role),
                (Key::RoleSessionName, session.clone()),
            ],
            Self::Task { path } => vec![given(Key::ContainerCredentialsRelativeUri, path)],
            Self::Pod { url, token_file } => vec![
                given(Key::ContainerCredentialsFullUri, url),
                given(Key::ContainerAuthorizationTokenFile, token_file),
            ],
            Self::Machine => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests;
