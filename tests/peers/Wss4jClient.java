import java.io.ByteArrayInputStream;
import java.io.FileInputStream;
import java.io.StringWriter;
import java.math.BigInteger;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.interfaces.RSAPublicKey;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import javax.crypto.spec.SecretKeySpec;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.security.auth.callback.Callback;
import javax.security.auth.callback.NameCallback;
import javax.security.auth.callback.PasswordCallback;
import javax.security.auth.login.AppConfigurationEntry;
import javax.security.auth.login.Configuration;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.apache.ws.security.WSConstants;
import org.apache.ws.security.WSDataRef;
import org.apache.ws.security.WSEncryptionPart;
import org.apache.ws.security.WSPasswordCallback;
import org.apache.ws.security.WSSConfig;
import org.apache.ws.security.WSSecurityEngine;
import org.apache.ws.security.WSSecurityEngineResult;
import org.apache.ws.security.WsuIdAllocator;
import org.apache.ws.security.components.crypto.Merlin;
import org.apache.ws.security.message.WSSecDKEncrypt;
import org.apache.ws.security.message.WSSecDKSign;
import org.apache.ws.security.message.WSSecEncrypt;
import org.apache.ws.security.message.WSSecEncryptedKey;
import org.apache.ws.security.message.WSSecHeader;
import org.apache.ws.security.message.WSSecSignature;
import org.apache.ws.security.message.WSSecTimestamp;
import org.apache.ws.security.message.WSSecUsernameToken;
import org.apache.ws.security.message.token.KerberosSecurity;
import org.apache.ws.security.util.WSSecurityUtil;
import org.w3c.dom.Document;
import org.w3c.dom.Element;

/**
 * Asks for tokens with Apache WSS4J, which also checks the Security header of each reply.
 *
 * <p>Usage: Wss4jClient URL AUDIENCE VERSION/CREDENTIAL/BINDING[+OPTION]... It prints each reply on one line, decrypted.
 * It reads home/certs/ca.crt, service.crt and zoe.p12. A token that is the credential comes from credential.xml, and its
 * holder's key is that of zoe.p12. The options are:
 *
 * <ul>
 *   <li>derived: sign and encrypt with derived keys
 *   <li>symmetric: the key of the token's holder is the content of credential.key
 *   <li>use-key: ask for a token for the key of proof.p12, and sign with that key too
 *   <li>wrong-key: endorse with another key than the credential's
 *   <li>no-proof, wrong-proof: leave out the signature for use-key, or make it with another key
 * </ul>
 */
public final class Wss4jClient {
    private static final String SOAP = WSConstants.URI_SOAP12_ENV;
    private static final String WSA = "http://www.w3.org/2005/08/addressing";
    private static final String PASSWORD = "pw";
    private static final String TOKEN_ID = "_credential";
    private static final String PROOF_ID = "SIG-proof";

    private final boolean overTransport;
    private final List<String> options;
    private final Document document;
    private final WSSecHeader header = new WSSecHeader();
    private final List<WSEncryptionPart> signed = new ArrayList<>();
    private final List<WSEncryptionPart> encrypted = new ArrayList<>();
    private byte[] key;
    private String keyId;
    private String keyType;

    public static void main(String[] arguments) throws Exception {
        WSSConfig.init();
        HttpClient http = http();
        for (String item : List.of(arguments).subList(2, arguments.length)) {
            List<String> words = List.of(item.split("\\+"));
            String[] route = words.get(0).split("/");
            String address = arguments[0] + "/sts/" + words.get(0);
            Wss4jClient client = new Wss4jClient(address, route[0], arguments[1], words.subList(1, words.size()));
            client.secure(route[1]);
            System.out.println(text(client.open(client.post(http, address))));
        }
    }

    private Wss4jClient(String address, String version, String audience, List<String> options) throws Exception {
        this.options = options;
        overTransport = address.endsWith("/transport");
        boolean old = version.equals("2005");
        String trust = old ? "http://schemas.xmlsoap.org/ws/2005/02/trust" : "http://docs.oasis-open.org/ws-sx/ws-trust/200512";
        String bearer = old ? "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey" : trust + "/Bearer";
        boolean usesKey = options.contains("use-key");
        document = parse("""
            <s:Envelope xmlns:s="%1$s" xmlns:a="%2$s"><s:Header><a:Action>%3$s/RST/Issue</a:Action>
            <a:MessageID>urn:uuid:%4$s</a:MessageID><a:To>%5$s</a:To></s:Header><s:Body><t:RequestSecurityToken xmlns:t="%3$s">
            <t:RequestType>%3$s/Issue</t:RequestType><t:KeyType>%6$s</t:KeyType>%8$s
            <AppliesTo xmlns="http://schemas.xmlsoap.org/ws/2004/09/policy"><a:EndpointReference><a:Address>%7$s</a:Address>
            </a:EndpointReference></AppliesTo></t:RequestSecurityToken></s:Body></s:Envelope>
            """.formatted(SOAP, WSA, trust, UUID.randomUUID(), address, usesKey ? trust + "/PublicKey" : bearer, audience,
                usesKey ? useKey() : "").getBytes(StandardCharsets.UTF_8));
        header.insertSecurityHeader(document);
        WSSecTimestamp timestamp = new WSSecTimestamp();
        timestamp.build(document, header);
        signed.add(new WSEncryptionPart(timestamp.getId()));
        signed.add(new WSEncryptionPart("To", WSA, "Element"));
        if (!overTransport) {
            List.of("Action", "MessageID").forEach(name -> signed.add(new WSEncryptionPart(name, WSA, "Element")));
            signed.add(new WSEncryptionPart("Body", SOAP, "Element"));
            encrypted.add(new WSEncryptionPart("Body", SOAP, "Content"));
        }
    }

    private static String useKey() throws Exception {
        RSAPublicKey proof = (RSAPublicKey) keys("proof").getKeyStore().getCertificate("proof").getPublicKey();
        return """
            <t:UseKey Sig="#%s"><KeyInfo xmlns="%s"><KeyValue><RSAKeyValue><Modulus>%s</Modulus><Exponent>%s</Exponent>
            </RSAKeyValue></KeyValue></KeyInfo></t:UseKey>
            """.formatted(PROOF_ID, WSConstants.SIG_NS, unsigned(proof.getModulus()), unsigned(proof.getPublicExponent()));
    }

    private static String unsigned(BigInteger number) {
        byte[] bytes = number.toByteArray();
        return Base64.getEncoder().encodeToString(Arrays.copyOfRange(bytes, bytes[0] == 0 ? 1 : 0, bytes.length));
    }

    private void secure(String credential) throws Exception {
        boolean derived = options.contains("derived");
        if (credential.equals("kerberos")) {
            append(ticket());
        } else if (!overTransport) {
            append(wrappedKey());
        }
        if (credential.equals("password")) {
            addPassword();
        }
        // Over transport only a ticket brings a key to sign with, and other signatures cover the same parts as that.
        String primary = key == null ? null : derived ? signWithDerivedKey() : sign();
        List<WSEncryptionPart> endorsed = overTransport ? signed : List.of(new WSEncryptionPart(primary));
        if (credential.equals("certificate")) {
            endorseWithCertificate(endorsed);
        } else if (credential.equals("self-issued") || credential.equals("issued-token")) {
            endorseWithToken(credential.equals("self-issued"), endorsed);
        }
        if (options.contains("use-key") && !options.contains("no-proof")) {
            provePossession(endorsed);
        }
        if (!overTransport) {
            append(derived ? encryptWithDerivedKey() : encrypt());
        }
    }

    private void addPassword() {
        WSSecUsernameToken token = new WSSecUsernameToken();
        token.setUserInfo("zoe", PASSWORD);
        token.setPasswordType(WSConstants.PASSWORD_TEXT);
        token.addNonce();
        token.addCreated();
        token.prepare(document);
        token.appendToHeader(header);
        if (!overTransport) {
            signed.add(new WSEncryptionPart(token.getId()));
            encrypted.add(new WSEncryptionPart(token.getId(), "Element"));
        }
    }

    private Element wrappedKey() throws Exception {
        WSSecEncryptedKey wrapped = new WSSecEncryptedKey();
        wrapped.setUseThisCert(certificate("service.crt"));
        wrapped.setKeyIdentifierType(WSConstants.THUMBPRINT_IDENTIFIER);
        wrapped.setKeyEncAlgo(WSConstants.KEYTRANSPORT_RSAOEP);
        wrapped.setSymmetricEncAlgorithm(WSConstants.AES_256);
        wrapped.prepare(document, null);
        key = wrapped.getEphemeralKey();
        keyId = wrapped.getId();
        keyType = WSConstants.WSS_ENC_KEY_VALUE_TYPE;
        return wrapped.getEncryptedKeyElement();
    }

    private Element ticket() throws Exception {
        Configuration.setConfiguration(new Configuration() {
            @Override
            public AppConfigurationEntry[] getAppConfigurationEntry(String name) {
                return new AppConfigurationEntry[] {new AppConfigurationEntry(
                    "com.sun.security.auth.module.Krb5LoginModule", AppConfigurationEntry.LoginModuleControlFlag.REQUIRED, Map.of())};
            }
        });
        KerberosSecurity ticket = new KerberosSecurity(document);
        ticket.retrieveServiceTicket("any", this::answer, "host/127.0.0.1@EXAMPLE.TEST", true);
        keyId = "ticket";
        ticket.setID(keyId);
        ticket.addWSUNamespace();
        key = secretOrAnother(ticket.getSecretKey().getEncoded());
        keyType = WSConstants.WSS_GSS_KRB_V5_AP_REQ;
        return ticket.getElement();
    }

    private String sign() throws Exception {
        WSSecSignature signature = new WSSecSignature();
        signature.setKeyIdentifierType(WSConstants.CUSTOM_SYMM_SIGNING);
        signature.setCustomTokenId(keyId);
        signature.setCustomTokenValueType(keyType);
        signature.setSecretKey(key);
        signature.setSignatureAlgorithm(WSConstants.HMAC_SHA1);
        signature.prepare(document, null, header);
        signature.computeSignature(signature.addReferencesToSign(signed, header), false, null);
        return signature.getId();
    }

    private String signWithDerivedKey() throws Exception {
        WSSecDKSign signature = new WSSecDKSign();
        signature.setExternalKey(key, keyId);
        signature.setCustomValueType(keyType);
        signature.setDerivedKeyLength(24);
        signature.prepare(document, header);
        signature.appendDKElementToHeader(header);
        signature.computeSignature(signature.addReferencesToSign(signed, header), false, null);
        return signature.getSignatureId();
    }

    private void endorseWithCertificate(List<WSEncryptionPart> parts) throws Exception {
        WSSecSignature signature = new WSSecSignature();
        signature.setUserInfo("zoe", PASSWORD);
        signature.setKeyIdentifierType(WSConstants.BST_DIRECT_REFERENCE);
        signature.prepare(document, keys("zoe"), header);
        signature.appendBSTElementToHeader(header);
        signature.computeSignature(signature.addReferencesToSign(parts, header), false, null);
    }

    /** WSS4J runs here without its SAML library, so the token is taken as it is and named by its id. */
    private void endorseWithToken(boolean saml11, List<WSEncryptionPart> parts) throws Exception {
        append((Element) document.importNode(parse(Files.readAllBytes(Path.of("credential.xml"))).getDocumentElement(), true));
        String holder = options.contains("wrong-key") ? "proof" : "zoe";
        WSSecSignature signature = new WSSecSignature();
        signature.setKeyIdentifierType(WSConstants.CUSTOM_KEY_IDENTIFIER);
        signature.setCustomTokenId(TOKEN_ID);
        signature.setCustomTokenValueType(saml11 ? WSConstants.WSS_SAML_KI_VALUE_TYPE : WSConstants.WSS_SAML2_KI_VALUE_TYPE);
        if (options.contains("symmetric")) {
            signature.setSecretKey(secretOrAnother(Files.readAllBytes(Path.of("credential.key"))));
            signature.setSignatureAlgorithm(WSConstants.HMAC_SHA1);
        } else {
            signature.setUserInfo(holder, PASSWORD);
            signature.setSignatureAlgorithm(WSConstants.RSA_SHA1);
        }
        signature.prepare(document, keys(holder), header);
        signature.computeSignature(signature.addReferencesToSign(parts, header), false, null);
    }

    private void provePossession(List<WSEncryptionPart> parts) throws Exception {
        // UseKey names this signature, and the body is signed before the signature is made.
        WSSConfig fixedIds = WSSConfig.getNewInstance();
        fixedIds.setIdAllocator(new WsuIdAllocator() {
            @Override
            public String createId(String prefix, Object owner) {
                return prefix.equals("SIG-") ? PROOF_ID : prefix + UUID.randomUUID();
            }

            @Override
            public String createSecureId(String prefix, Object owner) {
                return createId(prefix, owner);
            }
        });
        String holder = options.contains("wrong-proof") ? "zoe" : "proof";
        WSSecSignature signature = new WSSecSignature(fixedIds);
        signature.setUserInfo(holder, PASSWORD);
        signature.setKeyIdentifierType(WSConstants.KEY_VALUE);
        signature.prepare(document, keys(holder), header);
        signature.computeSignature(signature.addReferencesToSign(parts, header), false, null);
    }

    private byte[] secretOrAnother(byte[] secret) throws Exception {
        return options.contains("wrong-key") ? WSSecurityUtil.generateNonce(secret.length) : secret;
    }

    private Element encrypt() throws Exception {
        WSSecEncrypt encryption = new WSSecEncrypt();
        encryption.setEncKeyId(keyId);
        encryption.setCustomReferenceValue(keyType);
        encryption.setSymmetricKey(new SecretKeySpec(key, "AES"));
        encryption.setSymmetricEncAlgorithm(WSConstants.AES_256);
        encryption.setEncryptSymmKey(false);
        encryption.prepare(document, null);
        return encryption.encryptForRef(null, encrypted);
    }

    private Element encryptWithDerivedKey() throws Exception {
        WSSecDKEncrypt encryption = new WSSecDKEncrypt();
        encryption.setExternalKey(key, keyId);
        encryption.setCustomValueType(keyType);
        encryption.setSymmetricEncAlgorithm(WSConstants.AES_256);
        encryption.prepare(document);
        encryption.appendDKElementToHeader(header);
        return encryption.encryptForExternalRef(null, encrypted);
    }

    private static HttpClient http() throws Exception {
        KeyStore roots = KeyStore.getInstance(KeyStore.getDefaultType());
        roots.load(null, null);
        roots.setCertificateEntry("root", certificate("home/certs/ca.crt"));
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(roots);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        return HttpClient.newBuilder().sslContext(tls).build();
    }

    private byte[] post(HttpClient http, String address) throws Exception {
        HttpRequest request = HttpRequest.newBuilder(URI.create(address))
            .header("Content-Type", "application/soap+xml; charset=utf-8")
            .POST(HttpRequest.BodyPublishers.ofString(text(document)))
            .build();
        return http.send(request, HttpResponse.BodyHandlers.ofByteArray()).body();
    }

    /** Fails unless WSS4J found a fresh Timestamp and, on the message binding, the protection that the policy names. */
    private Document open(byte[] bytes) throws Exception {
        Document reply = parse(bytes);
        if (reply.getElementsByTagNameNS(SOAP, "Fault").getLength() > 0) {
            return reply;
        }
        Set<String> done = new TreeSet<>();
        for (WSSecurityEngineResult result : new WSSecurityEngine().processSecurityHeader(reply, null, this::answer, null)) {
            Object action = result.get(WSSecurityEngineResult.TAG_ACTION);
            if (action.equals(WSConstants.TS)) {
                done.add("fresh");
            } else if (result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS) instanceof List<?> references) {
                String verb = action.equals(WSConstants.SIGN) ? "signed " : "encrypted ";
                references.forEach(reference -> done.add(verb + ((WSDataRef) reference).getName().getLocalPart()));
            }
        }
        Set<String> needed = overTransport
            ? Set.of("fresh")
            : Set.of("fresh", "encrypted Body", "signed Body", "signed Action", "signed RelatesTo", "signed Timestamp");
        if (!done.equals(needed)) {
            throw new IllegalStateException("the reply has only " + done + ": " + text(reply));
        }
        return reply;
    }

    private void answer(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            if (callback instanceof WSPasswordCallback secret) {
                secret.setKey(key);
            } else if (callback instanceof NameCallback name) {
                name.setName("zoe");
            } else if (callback instanceof PasswordCallback password) {
                password.setPassword(PASSWORD.toCharArray());
            }
        }
    }

    private void append(Element element) {
        header.getSecurityHeader().appendChild(element);
    }

    private static Merlin keys(String name) throws Exception {
        Merlin keys = new Merlin();
        keys.setKeyStore(KeyStore.getInstance(Path.of(name + ".p12").toFile(), PASSWORD.toCharArray()));
        return keys;
    }

    private static X509Certificate certificate(String path) throws Exception {
        try (FileInputStream file = new FileInputStream(path)) {
            return (X509Certificate) CertificateFactory.getInstance("X.509").generateCertificate(file);
        }
    }

    private static Document parse(byte[] xml) throws Exception {
        return DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(new ByteArrayInputStream(xml));
    }

    private static String text(Document xml) throws Exception {
        StringWriter text = new StringWriter();
        TransformerFactory.newDefaultInstance().newTransformer().transform(new DOMSource(xml), new StreamResult(text));
        return text.toString();
    }
}
