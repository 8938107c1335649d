import java.io.ByteArrayInputStream;
import java.io.FileInputStream;
import java.io.StringWriter;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.util.ArrayList;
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
import org.w3c.dom.Document;
import org.w3c.dom.Element;

/**
 * Asks for tokens on the message binding with Apache WSS4J, which also decrypts and verifies each reply.
 *
 * <p>Usage: Wss4jClient URL AUDIENCE VERSION/CREDENTIAL/KEYS..., where KEYS is plain or derived. It reads
 * home/certs/ca.crt, service.crt and zoe.p12, and prints each reply on one line.
 */
public final class Wss4jClient {
    private static final String SOAP = WSConstants.URI_SOAP12_ENV;
    private static final String WSA = "http://www.w3.org/2005/08/addressing";
    private static final String PASSWORD = "pw";

    private final Document document;
    private final WSSecHeader header = new WSSecHeader();
    private final List<WSEncryptionPart> signed = new ArrayList<>();
    private final List<WSEncryptionPart> encrypted = new ArrayList<>();
    private byte[] key;
    private String keyId;
    private String keyType;

    public static void main(String[] arguments) throws Exception {
        WSSConfig.init();
        for (String item : List.of(arguments).subList(2, arguments.length)) {
            String[] parts = item.split("/");
            String address = arguments[0] + "/sts/" + parts[0] + "/" + parts[1] + "/message";
            Wss4jClient client = new Wss4jClient(address, parts[0], arguments[1]);
            client.secure(parts[1], parts[2].equals("derived"));
            System.out.println(text(client.open(client.post(address))));
        }
    }

    private Wss4jClient(String address, String version, String audience) throws Exception {
        boolean old = version.equals("2005");
        String trust = old ? "http://schemas.xmlsoap.org/ws/2005/02/trust" : "http://docs.oasis-open.org/ws-sx/ws-trust/200512";
        String bearer = old ? "http://schemas.xmlsoap.org/ws/2005/05/identity/NoProofKey" : trust + "/Bearer";
        document = parse("""
            <s:Envelope xmlns:s="%1$s" xmlns:a="%2$s"><s:Header><a:Action>%3$s/RST/Issue</a:Action>
            <a:MessageID>urn:uuid:%4$s</a:MessageID><a:To>%5$s</a:To></s:Header><s:Body><t:RequestSecurityToken xmlns:t="%3$s">
            <t:RequestType>%3$s/Issue</t:RequestType><t:KeyType>%6$s</t:KeyType>
            <AppliesTo xmlns="http://schemas.xmlsoap.org/ws/2004/09/policy"><a:EndpointReference><a:Address>%7$s</a:Address>
            </a:EndpointReference></AppliesTo></t:RequestSecurityToken></s:Body></s:Envelope>
            """.formatted(SOAP, WSA, trust, UUID.randomUUID(), address, bearer, audience).getBytes(StandardCharsets.UTF_8));
        header.insertSecurityHeader(document);
        WSSecTimestamp timestamp = new WSSecTimestamp();
        timestamp.build(document, header);
        signed.add(new WSEncryptionPart(timestamp.getId()));
        List.of("Action", "MessageID", "To").forEach(name -> signed.add(new WSEncryptionPart(name, WSA, "Element")));
        signed.add(new WSEncryptionPart("Body", SOAP, "Element"));
        encrypted.add(new WSEncryptionPart("Body", SOAP, "Content"));
    }

    private void secure(String credential, boolean derived) throws Exception {
        append(credential.equals("kerberos") ? ticket() : wrappedKey());
        if (credential.equals("password")) {
            WSSecUsernameToken token = new WSSecUsernameToken();
            token.setUserInfo("zoe", PASSWORD);
            token.setPasswordType(WSConstants.PASSWORD_TEXT);
            token.addNonce();
            token.addCreated();
            token.prepare(document);
            token.appendToHeader(header);
            signed.add(new WSEncryptionPart(token.getId()));
            encrypted.add(new WSEncryptionPart(token.getId(), "Element"));
        }
        String signature = derived ? signWithDerivedKey() : sign();
        if (credential.equals("certificate")) {
            endorse(signature);
        }
        append(derived ? encryptWithDerivedKey() : encrypt());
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
        key = ticket.getSecretKey().getEncoded();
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

    private void endorse(String signatureId) throws Exception {
        KeyStore store = KeyStore.getInstance(new java.io.File("zoe.p12"), PASSWORD.toCharArray());
        Merlin keys = new Merlin();
        keys.setKeyStore(store);
        WSSecSignature signature = new WSSecSignature();
        signature.setUserInfo("zoe", PASSWORD);
        signature.setKeyIdentifierType(WSConstants.BST_DIRECT_REFERENCE);
        signature.prepare(document, keys, header);
        signature.appendBSTElementToHeader(header);
        signature.computeSignature(signature.addReferencesToSign(List.of(new WSEncryptionPart(signatureId)), header), false, null);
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

    private byte[] post(String address) throws Exception {
        KeyStore roots = KeyStore.getInstance(KeyStore.getDefaultType());
        roots.load(null, null);
        roots.setCertificateEntry("root", certificate("home/certs/ca.crt"));
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(roots);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        HttpRequest request = HttpRequest.newBuilder(URI.create(address))
            .header("Content-Type", "application/soap+xml; charset=utf-8")
            .POST(HttpRequest.BodyPublishers.ofString(text(document)))
            .build();
        return HttpClient.newBuilder().sslContext(tls).build().send(request, HttpResponse.BodyHandlers.ofByteArray()).body();
    }

    /** Fails unless WSS4J decrypted the body and verified a signature over all that the policy names. */
    private Document open(byte[] bytes) throws Exception {
        Document reply = parse(bytes);
        Set<String> done = new TreeSet<>();
        for (WSSecurityEngineResult result : new WSSecurityEngine().processSecurityHeader(reply, null, this::answer, null)) {
            if (result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS) instanceof List<?> references) {
                String verb = result.get(WSSecurityEngineResult.TAG_ACTION).equals(WSConstants.SIGN) ? "signed " : "encrypted ";
                references.forEach(reference -> done.add(verb + ((WSDataRef) reference).getName().getLocalPart()));
            }
        }
        if (!done.equals(Set.of("encrypted Body", "signed Body", "signed Action", "signed RelatesTo", "signed Timestamp"))) {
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
