//! AWS Signature Version 4, for a GET of one object.

use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};

use crate::dialect::url;
use crate::error::{Error, Result, must_be};

/// The SHA-256 of an empty body.
pub const PAYLOAD_HASH: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

pub struct Bucket {
    pub host: String,
    /// Decoded, from a slash to a slash.
    folder: Vec<u8>,
    region: String,
    key: String,
    secret: String,
    pub token: Option<String>,
}

impl Bucket {
    /// No message here quotes a parameter's value, since that may be a secret.
    pub fn new(address: &str, parameters: &[&str], read_file: impl Fn(&str) -> Result<String>) -> Result<Self> {
        const NAMES: [&str; 6] = ["region", "key", "secret", "token", "credentials", "profile"];

        let rest = match address.split_once("://") {
            Some((_, rest)) if url::is_web_address(address) && !address.contains('@') => rest,
            _ => {
                return Err(Error::bad_request(
                    "write the bucket's URL first, such as https://bucket.s3.eu-west-1.amazonaws.com/",
                ));
            }
        };

        let (host, path) = url::first_segment(rest);

        let pairs =
            parameters.iter().map(|parameter| parameter.split_once('=').filter(|(name, _)| NAMES.contains(name)));
        let unknown = || Error::bad_request("write only region=, key=, secret=, token=, credentials= and profile=");
        let pairs = pairs.collect::<Option<Vec<_>>>().ok_or_else(unknown)?;
        let given = |name: &str| pairs.iter().find(|(own, _)| *own == name).map(|(_, value)| value.to_string());

        let file = given("credentials").map(|name| read_file(&name)).transpose()?;
        let profile = given("profile");
        let stored = |name: &str| ini_value(file.as_ref()?, profile.as_deref().unwrap_or("default"), name);

        let missing = || {
            Error::bad_request(
                "write key= and secret=, or credentials= with a file that has aws_access_key_id and aws_secret_access_key",
            )
        };

        let region = given("region").or_else(|| stored("region")).unwrap_or("us-east-1".into());
        if region.is_empty() || region.contains('/') {
            return Err(must_be("the region", "such as eu-west-1", &region));
        }

        let segments = path.split('/').filter(|segment| !segment.is_empty());
        Ok(Self {
            host: host.to_ascii_lowercase(),
            folder: url::decode(segments.fold("/".to_owned(), |folder, segment| folder + segment + "/")),
            region,
            key: given("key").or_else(|| stored("aws_access_key_id")).ok_or_else(missing)?,
            secret: given("secret").or_else(|| stored("aws_secret_access_key")).ok_or_else(missing)?,
            token: given("token").or_else(|| stored("aws_session_token")),
        })
    }

    /// The path and query to ask for. Of a client's query only `versionId` is kept, so that it cannot have `?acl` signed.
    pub fn uri(&self, key: &[u8], query: &str) -> String {
        let version = query.split('&').find_map(|argument| argument.strip_prefix("versionId="));
        let query = version.map(|id| format!("?versionId={}", url::encode_component(&url::decode_text(id))));
        url::encode_path(&[&self.folder, key].concat()) + &query.unwrap_or_default()
    }

    /// `time` is as in `x-amz-date`.
    pub fn authorization(&self, uri: &str, time: &str) -> Option<String> {
        let fixed = [("host", self.host.as_str()), ("x-amz-content-sha256", PAYLOAD_HASH), ("x-amz-date", time)];
        let headers: Vec<_> =
            fixed.into_iter().chain(self.token.as_deref().map(|token| ("x-amz-security-token", token))).collect();
        let names = headers.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(";");

        let lines: String = headers.iter().map(|(name, value)| format!("{name}:{value}\n")).collect();
        let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
        let request = hex::encode(Sha256::digest(format!("GET\n{path}\n{query}\n{lines}\n{names}\n{PAYLOAD_HASH}")));

        let scope = format!("{}/{}/s3/aws4_request", time.get(..8)?, self.region);
        let text = format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{request}");
        let sign = |key: Vec<u8>, part: &str| {
            Some(Hmac::<Sha256>::new_from_slice(&key).ok()?.chain_update(part).finalize().into_bytes().to_vec())
        };
        let signature = hex::encode(
            scope.split('/').chain([text.as_str()]).try_fold(format!("AWS4{}", self.secret).into_bytes(), sign)?,
        );
        Some(format!("AWS4-HMAC-SHA256 Credential={}/{scope}, SignedHeaders={names}, Signature={signature}", self.key))
    }
}

/// A value of the AWS credentials file. Lines before the first section belong to every profile.
fn ini_value(file: &str, profile: &str, name: &str) -> Option<String> {
    let mut applies = true;
    let mut found = None;

    for line in file.lines().map(str::trim) {
        match (line.strip_prefix('[').and_then(|line| line.strip_suffix(']')), line.split_once('=')) {
            (Some(section), _) => applies = section.trim() == profile,
            (None, Some((key, value))) if applies && key.trim().eq_ignore_ascii_case(name) => {
                found = Some(value.trim().to_owned())
            }
            _ => {}
        }
    }
    found.filter(|value| !value.is_empty())
}
