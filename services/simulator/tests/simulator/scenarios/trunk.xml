<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A trunk that wants credentials, and a longer session interval">
  <recv request="INVITE">
    <action>
      <ereg regexp="Session-Expires: 1800" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 401 Unauthorized
    [last_Via:]
    [last_From:]
    [last_To:];tag=a
    [last_Call-ID:]
    [last_CSeq:]
    WWW-Authenticate: Digest realm="carrier.test", nonce="one", qop="auth", algorithm=MD5
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="CSeq: 2 INVITE" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 422 Session Interval Too Small
    [last_Via:]
    [last_From:]
    [last_To:];tag=b
    [last_Call-ID:]
    [last_CSeq:]
    Min-SE: 3600
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="Session-Expires: 3600" search_in="msg" check_it="true" assign_to="seen"/>
      <verifyauth assign_to="invited" username="mayday" password="correct horse"/>
    </action>
  </recv>
  <nop test="invited" next="answer"/>
  <recv request="NEVER" timeout="1"/>
  <label id="answer"/>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=c
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:psap@[local_ip]:[local_port];transport=udp>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 0
  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 401 Unauthorized
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    WWW-Authenticate: Digest realm="carrier.test", nonce="two", qop="auth", algorithm=MD5
    Content-Length: 0
  ]]></send>
  <recv request="BYE">
    <action>
      <ereg regexp="nonce=.two." search_in="msg" check_it="true" assign_to="seen"/>
      <verifyauth assign_to="cleared" username="mayday" password="correct horse"/>
    </action>
  </recv>
  <nop test="cleared" next="clear"/>
  <recv request="NEVER" timeout="1"/>
  <label id="clear"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="seen"/>
</scenario>
